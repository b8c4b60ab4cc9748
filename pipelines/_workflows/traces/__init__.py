"""Data that hold many traces."""

from .fitting import TraceResults, analyze_all, check_traces_output, list_traces
from .showing import listing_document
