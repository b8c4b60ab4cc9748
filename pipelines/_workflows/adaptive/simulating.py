"""A loop on Aer or a twin, and its trials beside those of schedules that do not adapt."""

from collections import defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ....circuits._providers import open_provider
from ....reconstruction import Notice
from ....reconstruction._notice import Code
from ..._core import Comparison, Dataset, Progress, Runner, Tally, run_trials, silent, trial_generator
from ..._executors import Simulator
from ..._interrupts import stop_if_interrupted
from ..._keys import ADAPT, PLAN
from ..._settings import Experiment, resolve
from ..planning import planned_experiment
from .analysis import LoopAnalysis
from .apparatus import PlacedLoop, counts_of
from .loop import Adaptive
from .records import LoopSetup
from .storage import LoopState

_TRIAL_STREAM = 101
_TRIALS_PER_TASK = 5
_TRIALS_WORTH_SHARING = 100  # So many repay workers in any loop, so none is timed first.
_ONLY_SIMULATED = ("noise_model", "pulse_error", "layout", "route")
_PLANNER_KEYS = (ADAPT.keys() & PLAN.keys() | {"twin"}) - {"dead_time", "max_time", "pulse_error"}

# Datasets by their field, their number of qubits and their circuits.
_Known = dict[tuple[float, int, bytes], Dataset]


class _Trials(NamedTuple):
    """Some trials of each strategy: loops by their names, and the fixed plan if there is one."""

    placed: PlacedLoop
    loops: dict[str, LoopSetup]
    fixed: Experiment | None
    numbers: range


def simulate_loop(placed: PlacedLoop, progress: Progress = silent) -> LoopAnalysis:
    """Run the loop once, in the field that its experiment has."""
    loop, datasets = _run(placed, placed.experiment["alpha"], progress)
    analysis = loop._analysis()
    notices = dict.fromkeys([*analysis.warnings, *(notice for dataset in datasets for notice in dataset.notices)])
    return replace(
        analysis,
        warnings=tuple(notices),
        source=datasets[0].samples.source,
        simulated=True,
        details=lasting_details(placed, datasets[0]),
        true_alpha=placed.experiment["alpha"],
    )


def lasting_details(placed: PlacedLoop, dataset: Dataset) -> dict[str, Any]:
    """The facts of a dataset that hold for the whole loop."""
    details = {key: value for key, value in dataset.details.items() if key in ("calibration", "left_out", "submitted")}
    return details | ({"physical_qubits": placed.physical_qubits[-1]} if placed.physical_qubits else {})


def compare_loops(
    placed: PlacedLoop, analysis: LoopAnalysis, trials: int, runner: Runner, *, opens_by_name: bool
) -> LoopAnalysis:
    """Add the scores of the loop, of the same in one round, and of the fixed plan, on the same fields.

    Unless the backend `opens_by_name`, the trials stay in this process: the object may hold an account's token.
    """
    if not opens_by_name and (runner.scheduler is not None or (runner.workers or 1) > 1):
        raise ValueError("the twin of this backend runs in one process only: drop `workers` and `scheduler`.")
    strategy, loops, fixed, notes = placed.loop.strategy, {"bayes": placed.loop}, None, []
    if strategy.rounds != 1:
        loops["one_round"] = replace(placed.loop, strategy=replace(strategy, rounds=1, target=None))
    try:
        fixed = _fixed_plan(placed, runner.progress)
    except ValueError as refusal:
        notes.append(Notice(Code.NO_FIXED_PLAN, f"There is no fixed plan to compare: {refusal}"))
    if strategy.target:
        notes.append(Notice(Code.UNEQUAL_BUDGET, "Only the adaptive loop stops at the target, and so may spend less."))
    if opens_by_name:
        placed = placed._replace(backend=None)
    else:
        runner = replace(runner, workers=1)
    blocks = [range(first, min(first + _TRIALS_PER_TASK, trials)) for first in range(0, trials, _TRIALS_PER_TASK)]
    tasks = [_Trials(placed, loops, fixed, block) for block in blocks]
    timed = 0 if trials >= _TRIALS_WORTH_SHARING else 1
    tallies = runner.map("Trials", _run_trials, tasks, sizes=list(map(len, blocks)), timed=timed)
    bound = strategy.bound(strategy.budget.total)
    scores = {name: sum((one[name] for one in tallies), Tally()).score(bound, intervals=True) for name in tallies[0]}
    return replace(analysis, comparison=Comparison(scores, None), notes=tuple(notes))


def _run_trials(task: _Trials) -> dict[str, Tally]:
    placed, tallies = task.placed, defaultdict[str, Tally](Tally)
    if placed.physical_qubits and placed.backend is None:
        placed = placed._replace(backend=open_provider(placed.experiment["backend"]).backend)
    # In a field that is given, every trial has the same opening rounds and the same fixed plan. Only its shots differ.
    known: defaultdict[str, _Known] = defaultdict(dict)
    for number in task.numbers:
        rng, sensor = trial_generator(placed.loop.seed, number, _TRIAL_STREAM), placed.loop.strategy.sensor
        alpha = placed.experiment["alpha"] if "alpha" in placed.loop.given else rng.uniform(*sensor.alpha_range)
        for name, setup in task.loops.items():
            seeded = placed._replace(loop=replace(setup, seed=int(rng.integers(2**48))))
            loop = _run(seeded, alpha, openings=known[name])[0]
            error, (low, high) = float(sensor.separation(loop.alpha, alpha)), loop.interval
            tallies[name] += Tally.of(error, covered=low <= loop.alpha - error <= high)
        if task.fixed is not None:
            experiment = task.fixed._with(alpha=alpha, seed=int(rng.integers(2**48)))
            simulator = Simulator(resolve(experiment), placed.backend)
            distribution = _measured(simulator, known["fixed_plan"]).distribution
            assert distribution is not None
            tallies["fixed_plan"] += run_trials(simulator.setup, distribution, [0], intervals=True)["ml"]
        stop_if_interrupted()
    return dict(tallies)


def _run(
    placed: PlacedLoop, alpha: float, progress: Progress = silent, openings: _Known | None = None
) -> tuple[Adaptive, list[Dataset]]:
    """The finished loop, and its first round's datasets. α goes to the simulator, and never to the loop."""
    loop = Adaptive._of(LoopState(placed.loop, (), None))
    first: list[Dataset] = []
    while (asked := loop._ask()) is not None:
        progress("Measuring, in % of the budget", round(100 * loop.spent / placed.loop.strategy.budget.total), 100)
        datasets = []
        for setup in placed.setups(asked, len(loop._rounds), alpha=alpha):
            datasets.append(_measured(Simulator(setup, placed.backend), None if first else openings))
        even, shots, times = counts_of(asked, datasets)
        loop.tell(even, shots=shots, times=times)
        first = first or datasets
    return loop, first


def _measured(simulator: Simulator, known: _Known | None = None) -> Dataset:
    """The batch's dataset. If it is `known` from another seed, only its shots are drawn again."""
    batch, setup = simulator.prepare(simulator.setup.batch), simulator.setup
    circuits = np.concatenate([batch.times, np.ravel(batch.phases), batch.shots])
    key, known = (setup.apparatus.alpha, batch.protocol.qubits, circuits.tobytes()), {} if known is None else known
    if key in known and (distribution := known[key].distribution) is not None:
        return replace(known[key], samples=distribution.sample(trial_generator(setup.seed, 0)))
    simulator.submit()
    with simulator.collect() as known[key]:
        return known[key]


def _fixed_plan(placed: PlacedLoop, progress: Progress) -> Experiment:
    """What `plan` makes of the same budget and knowledge.

    Raises:
        ValueError: The planner cannot plan for this.
    """
    sensor, budget = placed.loop.strategy.sensor, placed.loop.strategy.budget
    if len(sensor.sizes) > 1 or sensor.time_is_fixed:
        raise ValueError("the planner varies the time of one probe. The single round is the fixed cascade.")
    keys = {key: value for key, value in placed.experiment.items() if key in _PLANNER_KEYS}
    if budget.unit == "time":
        keys |= {"total_time": budget.total, "dead_time": budget.dead_time}
    else:
        keys["total_shots"] = int(budget.total // (sensor.sizes[0] if budget.unit == "qubits" else 1))
    keys |= {
        "quadratures": "xy" if sensor.alpha_range[0] * sensor.alpha_range[1] <= 0 and not sensor.random_phase else "x",
        "model": "correlation" if sensor.calibrated else "parity",
        "max_time": sensor.longest,
    }
    fixed = planned_experiment(keys | ({} if placed.backend is None else {"backend": placed.backend}), progress)
    simulated = {key: placed.experiment[key] for key in _ONLY_SIMULATED if key in placed.experiment}
    return fixed._with(**simulated, methods=("ml",))
