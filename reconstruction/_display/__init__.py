"""How results show themselves: numbers as text, figures fit for a journal's column, and output for notebooks."""

from .notebook import Displayed, Summary
from .numbers import MISSING, number, plus_minus, span
from .panels import add_legend, draw_fits, draw_panels, literal, new_figure, user_axes
