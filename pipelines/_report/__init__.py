"""Results for people: tables, figures and pages. Matplotlib and Jinja load only when one is drawn."""

from .answer import answer_lines, precision_lines
from .blocks import Table, percent, printable, share, small, uncertain
from .loop_figures import draw_loop, draw_loop_error
from .loop_page import loop_answer_lines, loop_facts, loop_heading, loop_tables, render_loop
from .methods import method_lines
from .page import Section, render_page, save_figures
from .run_figures import draw_run, draw_signal, log_ticks, signal_figure
from .run_page import render_run
from .run_summary import estimate_table, facts, heading, tables, warning_lines
from .scales import prefixed, rate_scale, shown_unit, time_scale
from .style import GREY, METHOD_STYLE
from .traces_page import draw_traces, render_traces
from .traces_summary import listing_table, traces_facts, traces_heading, traces_table, traces_warnings
