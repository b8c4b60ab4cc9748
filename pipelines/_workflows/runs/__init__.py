"""One experiment or one trace, from its settings or its file to a `Result` and its folder."""

from .analyzing import analyze, check_inputs_survive, check_output, run_folder, sort_options
from .choices import check_choices, choose
from .deferred import DeferredResult, analyze_answer, asks_for_more
from .device import collect, status, submit
from .result import Result
from .running import run
