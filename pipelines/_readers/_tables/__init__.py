"""Named columns and arrays: what every format yields, before anything has a role."""

from .arrays import (
    Array,
    Attributes,
    LimitError,
    LoadLimit,
    attribute_texts,
    described,
    is_quantity,
    object_array,
    split_quantity,
    texts,
)
from .assembly import assemble
from .names import (
    AXIS_ROLES,
    AXIS_UNITS,
    OUTCOME_PAIRS,
    UNITS,
    VALUE_ROLES,
    interpret,
    is_known_unit,
    is_physical_unit,
    normalise_name,
    normalise_unit,
    unit_ratio,
    without_unit,
)
from .numbers import (
    SPREADSHEET_ERROR,
    decimal_mark_of,
    evident_decimal_mark,
    is_missing,
    is_number,
    is_text,
    parse_column,
)
from .patterns import (
    are_bitstrings,
    are_level,
    breaks_pattern,
    has_structure,
    is_ordered,
    jitters,
    looks_like_sigma,
    peak_share,
    predict,
    standardised,
)
from .stamps import STAMP, Stamp, as_dates, date_in, date_texts, has_zone, is_stamp, seconds_of
from .table import (
    MAX_BYTES,
    MAX_CELLS,
    MAX_DEPTH,
    MAX_ROWS,
    Column,
    DataTable,
    Mark,
    RefusalError,
    Remarks,
    check_size,
    listing,
    pick,
    printable,
    printable_name,
    quote,
    ranges,
    shortened,
)
