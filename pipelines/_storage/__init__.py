"""Files and folders that survive a crash, and that say which format they are in."""

from .formats import check_version, read_json, read_text, read_versioned_json, read_versioned_toml
from .locks import locked, log
from .loops import LOOP_STATE, DeviceRecord, LoopState, loop_state_text, read_loop_state, write_loop_folder
from .run_folder import LEDGER, check_destination, read_run_folder, round_folders, write_run_folder
from .tables import csv_text
from .traces_folder import check_traces_destination, write_traces_folder
from .writing import check_writable, write_atomically, write_together
