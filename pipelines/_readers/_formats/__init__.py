"""The formats. Each module yields named columns or arrays, and `sources` says which module a source needs."""

from .experiments import measured_rows
from .sources import is_file, read_single_column, read_source, source_name
