"""Results for people: tables, figures and pages. Matplotlib and Jinja load only when one is drawn."""

from .blocks import MISSING, Table, number, plus_minus, printable, share, small, uncertain
from .page import Section, render_page
from .run_figures import draw_run
from .run_page import render_run
from .run_summary import facts, heading, tables, warning_lines
from .style import GREY, METHOD_STYLE, add_legend, literal, new_figure
from .traces_page import draw_traces, render_traces
from .traces_summary import listing_table, traces_facts, traces_heading, traces_table, traces_warnings
