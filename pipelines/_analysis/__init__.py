"""From a dataset to estimates, scores and warnings. No files, and no figures."""

from .analysis import Analysis, analyze_dataset, analyze_run, optional
from .denoised import Denoised
from .loops import LoopAnalysis, Stage, loop_warnings
from .many import TraceAnalysis, flat_rows
from .sensitivity import Gain, Precision, Sensitivity, precision_of
from .trials import TRIALS_PER_BLOCK, Comparison, Score, Tally, run_trials
from .truth import alpha_bound, is_out_of_reach, model_notices, schedule_notices, true_alpha
