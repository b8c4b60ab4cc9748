"""Files and folders that survive a crash, and that say which format they are in."""

from .folders import (
    LEDGER,
    LOOP_STATE,
    NOISE_FORMAT,
    NOISE_RECORD,
    NOISE_STATE,
    RUN_FORMAT,
    RUN_RECORD,
    TRACES_FORMAT,
    TRACES_RECORD,
    TRACES_TABLE,
    check_destination,
    csv_text,
    record_text,
    round_folders,
    rows_text,
)
from .formats import check_version, read_json, read_text, read_versioned_json, read_versioned_toml
from .locks import locked, log
from .writing import (
    check_writable,
    clear_leftovers,
    has_content,
    whole_set,
    write_atomically,
    write_file,
    write_together,
)
