"""A loop on Aer or a twin, and its trials beside those of schedules that do not adapt."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ....reconstruction import Notice
from ..._analysis import Comparison, LoopAnalysis, Tally, run_trials
from ..._core import Dataset, LoopSetup, Progress, silent, trial_generator
from ..._executors import Simulator, counted
from ..._settings import SENSOR_KEYS, resolve
from ..._storage import LoopState
from ..planning import plan
from .apparatus import Bench
from .loop import Adaptive

_TRIAL_STREAM = 101
_PLANNER_KEYS = {*SENSOR_KEYS, "mode", "physical_qubits", "backend", "twin"} - {"seed", "dead_time"}


def simulate_loop(bench: Bench, progress: Progress = silent) -> LoopAnalysis:
    """Run the loop once, in the field that its experiment has."""
    loop, datasets = _run(bench, bench.experiment["alpha"], progress)
    analysis = loop._analysis()
    notices = dict.fromkeys([*analysis.warnings, *(notice for dataset in datasets for notice in dataset.notices)])
    return replace(
        analysis,
        warnings=tuple(notices),
        source=datasets[0].samples.source,
        simulated=True,
        details=lasting_details(bench, datasets[0]),
        true_alpha=bench.experiment["alpha"],
    )


def lasting_details(bench: Bench, dataset: Dataset) -> dict[str, Any]:
    """The facts of a dataset that hold for the whole loop."""
    details = {key: value for key, value in dataset.details.items() if key in ("calibration", "left_out", "submitted")}
    return details | ({"physical_qubits": bench.physical_qubits[-1]} if bench.physical_qubits else {})


def compare_loops(bench: Bench, analysis: LoopAnalysis, trials: int, progress: Progress) -> LoopAnalysis:
    """Add the scores of the loop, of the same in one round, and of the fixed plan, on the same fields."""
    strategy, notes = bench.loop.strategy, []
    rivals: dict[str, Callable[[int, float], Tally]] = {"bayes": _loop_trial(bench, bench.loop)}
    if strategy.rounds != 1:
        rivals["one_round"] = _loop_trial(bench, replace(bench.loop, strategy=replace(strategy, rounds=1, target=None)))
    try:
        rivals["fixed_plan"] = _plan_trial(bench, progress)
    except ValueError as refusal:
        notes.append(Notice("no_fixed_plan", f"There is no fixed plan to compare: {refusal}"))
    if strategy.target:
        notes.append(Notice("unequal_budget", "Only the adaptive loop stops at the target, and so may spend less."))
    tallies = dict.fromkeys(rivals, Tally())
    for trial in range(trials):
        progress("Trials", trial, trials)
        rng = trial_generator(bench.loop.seed, trial, _TRIAL_STREAM)
        alpha = bench.experiment["alpha"] if "alpha" in bench.loop.given else rng.uniform(*strategy.sensor.alpha_range)
        tallies = {name: tallies[name] + run(int(rng.integers(2**48)), alpha) for name, run in rivals.items()}
    bound = strategy.bound(strategy.budget.total)
    scores = {name: tally.score(bound, intervals=True) for name, tally in tallies.items()}
    return replace(analysis, comparison=Comparison(scores, None), notes=tuple(notes))


def _run(bench: Bench, alpha: float, progress: Progress = silent) -> tuple[Adaptive, list[Dataset]]:
    """The finished loop, and its first round's datasets. α goes to the simulator, and never to the loop."""
    loop = Adaptive._of(LoopState(bench.loop, (), None))
    first: list[Dataset] = []
    while (asked := loop._ask()) is not None:
        progress("Measuring, in % of the budget", round(100 * loop.spent / bench.loop.strategy.budget.total), 100)
        datasets = []
        for setup in bench.setups(asked, len(loop._rounds), alpha=alpha):
            datasets.append(_measured(Simulator(setup, bench.backend)))
        even, shots, times = counted(asked, datasets)
        loop.tell(even, shots=shots, times=times)
        first = first or datasets
    return loop, first


def _measured(simulator: Simulator) -> Dataset:
    simulator.prepare(simulator.setup.batch)
    simulator.submit()
    with simulator.collect() as dataset:
        return dataset


def _loop_trial(bench: Bench, setup: LoopSetup) -> Callable[[int, float], Tally]:
    def trial(seed: int, alpha: float) -> Tally:
        loop = _run(bench._replace(loop=replace(setup, seed=seed)), alpha)[0]
        error, (low, high) = float(setup.strategy.sensor.separation(loop.alpha, alpha)), loop.interval
        return Tally(1, 0, int(low <= loop.alpha - error <= high), error, abs(error), error**2, error**4)

    return trial


def _plan_trial(bench: Bench, progress: Progress) -> Callable[[int, float], Tally]:
    """What `plan` makes of the same budget and knowledge.

    Raises:
        ValueError: The planner cannot plan for this.
    """
    sensor, budget = bench.loop.strategy.sensor, bench.loop.strategy.budget
    if len(sensor.sizes) > 1 or sensor.time_is_fixed:
        raise ValueError("the planner varies the time of one probe. The single round is the fixed cascade.")
    keys = {key: value for key, value in bench.experiment.items() if key in _PLANNER_KEYS}
    if budget.unit == "time":
        keys |= {"total_time": budget.total, "dead_time": budget.dead_time}
    else:
        keys["total_shots"] = int(budget.total // (sensor.sizes[0] if budget.unit == "qubits" else 1))
    fixed = plan(
        quadratures="xy" if sensor.alpha_range[0] * sensor.alpha_range[1] <= 0 else "x",
        model="correlation" if sensor.calibrated else "parity",
        max_time=sensor.longest,
        progress=progress,
        **keys | ({} if bench.backend is None else {"backend": bench.backend}),
    ).experiment
    simulated = {key: bench.experiment[key] for key in ("noise_model", "layout", "route") if key in bench.experiment}

    def trial(seed: int, alpha: float) -> Tally:
        experiment = fixed._with(**simulated, alpha=alpha, seed=seed, methods=("ml",))
        distribution = _measured(simulator := Simulator(resolve(experiment), bench.backend)).distribution
        assert distribution is not None
        return run_trials(simulator.setup, distribution, [0], intervals=True)["ml"]

    return trial
