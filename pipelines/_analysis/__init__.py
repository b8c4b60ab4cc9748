"""From a dataset to estimates, scores and warnings. No files, and no figures."""

from .analysis import Analysis, analyze_dataset, analyze_run
from .denoised import Denoised
from .many import TraceAnalysis, flat_rows
from .trials import Comparison, Score, Tally, run_trials
from .truth import alpha_bound, model_notices, schedule_notices, true_alpha
