"""From samples to a result: every method, and the reconstruction that the report draws."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ..reconstruction import Estimate, Notice
from ._core import Progress, Samples, silent
from ._denoised import denoise
from ._estimation import METHODS, Estimation
from ._experiment import Experiment
from ._result import Result
from ._truth import schedule_notices, true_alpha


def estimate_all(
    samples: Samples, estimation: Estimation, notices: Iterable[Notice] = (), progress: Progress = silent
) -> Result:
    """Run every method on samples of any origin."""
    estimates: dict[str, Estimate] = {}
    for done, method in enumerate(METHODS):
        progress("Estimating", done, len(METHODS))
        found = estimation.apply(samples, method)
        estimates[method] = replace(found, warnings=tuple(_in_file(notice, samples) for notice in found.warnings))
    progress("Estimating", len(METHODS), len(METHODS))
    denoised = denoise(estimates["psd"], estimation.extend)
    return Result(
        samples=samples, estimates=estimates, _estimation=estimation, _denoised=denoised, _notices=tuple(notices)
    )


def _in_file(notice: Notice, samples: Samples) -> Notice:
    """Give a warning's rows as the file counts them, which the estimator cannot once some are left out."""
    rows = notice.rows if samples.rows is None else tuple(int(samples.rows[row - 1]) for row in notice.rows)
    if rows == notice.rows:
        return notice
    listed = ",".join(map(str, rows))
    return Notice(notice.code, f"{notice.message} That counts the rows in use: in the file they are {listed}.", rows)


def analyze_samples(
    samples: Samples,
    experiment: Experiment,
    *,
    notices: Iterable[Notice] = (),
    details: dict[str, Any] | None = None,
    circuit: Any = None,
    progress: Progress = silent,
) -> Result:
    """Analyse the samples of an experiment, simulated or measured.

    Args:
        notices: Warnings about how the samples were taken.
        details: Facts about the source, as JSON holds them. The report lists all but nested objects.
        circuit: One of the circuits that ran, for the report to show.
    """
    # A simulation knows the detuning that it senses; a device does not.
    known = experiment.mode == "emulate" or samples.exact is not None
    notices = [*notices, *(schedule_notices(experiment, samples.t) if known else [])]
    return replace(
        estimate_all(samples, Estimation.of(experiment), notices, progress),
        experiment=experiment,
        true_alpha=true_alpha(experiment) if known else None,
        details=details or {},
        _circuit=circuit,
    )
