"""Tables in text, as people and spreadsheets save them."""

from .decoding import decode, other_format
from .lines import Line, read_lines, split
from .text import read_text_table
