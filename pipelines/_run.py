"""One experiment, from settings to result."""

from __future__ import annotations

import os
import secrets
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._analysis import analyze_samples
from ._core import Progress, silent
from ._estimation import METHODS
from ._experiment import Experiment, load_experiment, names_device, needs_hardware, noise_keys
from ._folder import check_destination
from ._result import Comparison, Result
from ._source import Source, make_source, shot_noise_source
from ._trials import Score, run_trials, trial_generator
from ._truth import alpha_bound, model_notices

if TYPE_CHECKING:
    from ._jobs.sending import Confirm


def run(
    experiment: Experiment | str | os.PathLike[str] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    confirm: Confirm = False,
    progress: Progress = silent,
    **settings: Any,
) -> Result:
    """Run an experiment and analyse it, as `ghzsense run` does.

    A fake device, or any device with `twin=True`, is simulated. On any other this is `submit` and then `collect`.

    Args:
        experiment: An `Experiment`, or the path of an experiment file.
        out: A folder to save the run in.
        overwrite: Whether `out` may hold an earlier run.
        confirm: On a device: True to spend, or a function that is shown the plan of jobs and returns whether to.
        progress: Called with the name of a stage, its steps done and its steps in all.
        **settings: Experiment keys, which override those of `experiment`. `backend` may also be a BackendV2,
            and `noise_model` an Aer NoiseModel.

    Returns:
        The first trial's samples and estimates and, with `trials` above 1, the comparison over all trials.

    Raises:
        ValueError: A setting is bad, the simulation cannot fit in memory, `out` cannot be used, or spending was
            not confirmed.
        RuntimeError: A device's service failed. What was sent is on record in `out`.
    """
    backend = settings.get("backend")
    # Asked of the class, since reading a target may call a service, and only a provider keeps tokens out of errors.
    device = backend if hasattr(type(backend), "target") else None
    experiment = load_experiment(experiment, settings if device is None else settings | {"backend": device.name})
    if needs_hardware(experiment):
        from ._jobs import run_on_device

        return run_on_device(experiment, out, backend=backend, confirm=confirm)
    if out is not None:
        check_destination(Path(out), overwrite=overwrite)
    seed = secrets.randbits(48) if experiment.seed is None else experiment.seed
    experiment = experiment._with(seed=seed)

    source = make_source(experiment, device, progress)
    bound = alpha_bound(experiment, source)
    result = analyze_samples(
        source.sample(trial_generator(seed, 0)),
        experiment,
        notices=source.notices,
        details=source.details,
        circuit=source.circuit,
        progress=progress,
    )
    result = replace(
        result,
        bound=bound,
        comparison=_compare(experiment, source, bound, seed, progress) if experiment.trials > 1 else None,
        _notices=(*result._notices, *model_notices(experiment, source, bound)),
    )
    if out is not None:
        result.save(out, overwrite=overwrite)
    return result


def _compare(experiment: Experiment, source: Source, bound: float | None, seed: int, progress: Progress) -> Comparison:
    def scores(source: Source, bound: float | None, stream: int, stage: str) -> dict[str, Score]:
        tallies = run_trials(
            experiment,
            source,
            (trial_generator(seed, trial, stream) for trial in range(experiment.trials)),
            METHODS,
            progress=lambda done: progress(stage, done, experiment.trials),
        )
        return {method: tally.score(bound, intervals=False) for method, tally in tallies.items()}

    noisy = scores(source, bound, 0, "Trials")
    if not (noise_keys(experiment) or names_device(experiment)):
        return Comparison(noisy, None)
    quiet = shot_noise_source(experiment, source)
    return Comparison(noisy, scores(quiet, alpha_bound(experiment, quiet), 1, "Trials with shot noise alone"))
