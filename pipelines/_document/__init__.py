"""Documents as pages and folders, and the lines that all of them share. Jinja loads only to write a page."""

from .lines import alpha_lines, detail_lines, named_rate, precision_lines, sensitivity_scale, trust_line, value_line
from .page import save_figures
from .reported import Reported, write_folder
from .style import GREY, METHOD_STYLE, SAMPLE_STYLE
