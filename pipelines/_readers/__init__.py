"""Traces from the files that laboratories save, and from arrays, tables and counts in memory.

A module of `_formats` yields named columns or arrays. `traces` gives the columns their roles and finds each trace,
and `conversion` turns the rows of one into samples.
"""

from ._tables import Remarks, Stamp, ranges, shortened
from .clocks import Clock, in_seconds
from .decays import PulseScans, read_scans
from .logs import Log, excluded_rows, read_logs
from .options import Reading
from .read import find_traces, read_lab_file, read_trace, select_traces, sources_of
from .repeats import repeated_traces
from .traces import Trace
from .values import KINDS
