"""An adaptive loop from settings to result, on a simulator or a device."""

import os
from pathlib import Path
from typing import Any

from ..._core import Progress, Runner, silent
from ..._executors import Confirm, JobPlan
from ..._interrupts import stoppable
from ..._keys import ADAPT
from ..._settings import is_local, resolve
from ..._storage import LOOP_STATE, check_destination
from .apparatus import set_up
from .device import begin, carry_on, check_same_loop, costed, has_device_loop
from .result import AdaptiveResult
from .settings import LoopSettings, read_loop
from .simulating import compare_loops, simulate_loop


@stoppable()
def adapt(
    *,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    confirm: Confirm = False,
    resubmit: bool = False,
    session: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
    **settings: Any,
) -> AdaptiveResult:
    """Run an `Adaptive` loop on Aer circuits, a twin or a device, as `ghzsense adapt` does.

    A fake device, or any device with `twin=True`, is simulated. On any other, each round is sent and waited for. If
    that is stopped, the same call carries on, and so does one with `out` alone. Neither asks for confirmation again.

    Args:
        out: A folder to save the run in. A device needs one.
        overwrite: Whether `out` may hold an earlier simulation.
        confirm: On a device: True to spend, or a function that is shown a `JobPlan` of the whole budget, once, and
            returns whether to.
        resubmit: On a device, send the failed jobs of the current round again.
        session: On an IBM plan that has sessions, hold the device between rounds. That time is billed.
        workers: The processes that share many trials. All cores by default. The result does not depend on it.
        scheduler: The address of a Dask scheduler to run the trials on instead.
        progress: Called with the name of a stage, its steps done and its steps in all.
        **settings: The arguments of `Adaptive`, and these keys of an `Experiment`: alpha, trials, title, backend,
            twin, mode, physical_qubits, layout, route and noise_model. The loop is never told `alpha`. Without
            it, each of the `trials` draws its own from the range.

    Returns:
        The answer and, with `trials` above 1, its comparison with a single round, the fixed plan and the bound.

    Raises:
        ValueError: A setting is bad, `out` cannot be used, or spending was not confirmed.
        RuntimeError: A device's service or one of its jobs failed. What was sent is on record in `out`.

    Example:
        >>> result = adapt(qubits=10, alpha=7.3, alpha_range=(0, 10), dephasing=0.016, total_shots=1000, seed=1)
        >>> round(result.answer.alpha, 1), result.warnings
        (7.3, ())
    """
    folder, backend = None if out is None else Path(out), settings.get("backend")
    if folder is not None and has_device_loop(folder):
        if settings.keys() - {"backend"}:
            check_same_loop(read_loop(settings, ADAPT), folder, seeded=settings.get("seed") is not None)
        return AdaptiveResult._of(carry_on(folder, backend, resubmit, session))
    if resubmit:
        raise ValueError(f"There is no loop on a device in {out} to resubmit jobs of. Check `out`, or drop `resubmit`.")
    keys, runner = _read(settings, folder), Runner(workers, scheduler, progress)
    if (setup := resolve(keys)).apparatus.kind == "device":
        if folder is None:
            raise ValueError("A run on a device needs a folder to record its jobs in. Give `out`.")
        begin(keys, setup, folder, backend, confirm, session)
        return AdaptiveResult._of(carry_on(folder, backend, resubmit, session))
    if folder is not None:
        check_destination(folder, overwrite=overwrite)
    placed = set_up(keys, setup, backend)
    analysis = simulate_loop(placed, progress)
    if keys.trials > 1:
        by_name = is_local(keys.backend) and (backend is None or isinstance(backend, str))
        analysis = compare_loops(placed, analysis, keys.trials, runner, opens_by_name=by_name)
    result = AdaptiveResult._of(analysis)
    if folder is not None:
        result.save(folder, overwrite=overwrite)
    return result


def _read(settings: dict[str, Any], folder: Path | None) -> LoopSettings:
    if folder is not None and not settings.keys() - {"backend"}:
        if not (folder / LOOP_STATE).is_file():
            raise ValueError(
                f"{folder} holds no loop to carry on with, so nothing was sent. Check `out`. To begin a new loop "
                "there, give `alpha_range` and a budget."
            )
        raise ValueError(
            f"{folder} holds a loop that did not run on a device, so there are no jobs to carry on with. Its result is "
            f"in {folder / 'report.html'}."
        )
    return read_loop(settings, ADAPT)


def sends_jobs(folder: Path | None, settings: dict[str, Any]) -> bool:
    """Whether `adapt` would go to a device, and not simulate."""
    return has_device_loop(folder) or resolve(_read(settings, folder)).apparatus.kind == "device"


def cost_of_loop(settings: dict[str, Any], session: bool) -> JobPlan:
    """What the whole budget would take on a device, real or fake."""
    keys = read_loop(settings, ADAPT)
    if not resolve(keys).apparatus.has_device:
        raise ValueError("`dry_run` shows what would be sent to a device: give `backend`, or drop it.")
    return costed(keys, resolve(keys, send=True), settings.get("backend"), session)[2]
