"""Tables in text, as people and spreadsheets save them."""

from .lines import TextLine, decode, read_lines, split
from .matrix import name_bitstrings, name_channels, read_matrix
from .text import read_text_table
