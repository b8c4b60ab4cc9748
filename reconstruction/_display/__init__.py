"""How results show themselves: as a document, in numbers rounded to their errors, and in figures a column wide."""

from .document import Card, Document, Line, Picture, Plot, Section, Table
from .notebook import Displayed
from .numbers import MISSING, counted, number, percent, plus_minus, share, small, span, uncertain
from .panels import add_legend, draw_fits, draw_left_out, draw_panels, literal, log_ticks, new_figure, user_axes
from .text import Style, as_text, printable
