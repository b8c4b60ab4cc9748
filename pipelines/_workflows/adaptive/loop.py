"""The adaptive loop, which asks for circuits and is told their counts. It needs no Qiskit."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ....reconstruction import Notice
from ....reconstruction._adaptive import Circuits, Marginal, Peak, Posterior
from ....reconstruction._display import Displayed, Document
from ..._core import Answer, trial_generator
from ..._keys import LOOP, documents
from ..._settings import resolve
from ..._storage import write_file
from .analysis import LoopAnalysis, loop_answer, loop_warnings
from .records import Round
from .result import AdaptiveResult
from .settings import read_loop, resolve_loop
from .showing import loop_document
from .storage import LoopState, loop_state_text, read_loop_state

_CHOICE_STREAM = 102


@dataclass(frozen=True)
class Setting:
    """One circuit to measure. It reads even with the probability (1 + V·cos(qubits·α·time + phase))/2.

    For an AC field, α counts by 2/π.

    Attributes:
        qubits: The size of the GHZ state.
        time: The sensing time, in the loop's unit of time.
        phase: What to add to the signal's phase, in rad: RZ(phase) on one qubit, or RZ(phase/qubits) on each.
        shots: How often to run it.
        pulses: For an AC field, the number of π pulses within the sensing time.

    Example:
        >>> Adaptive(sizes=(1, 2), time=1, alpha_range=(-3, 3), total_qubits=12, calibrated=True).ask()[0].time
        1.0
    """

    qubits: int
    time: float
    phase: float
    shots: int
    pulses: int = 0


@documents(LOOP)
class Adaptive(Displayed):
    """Measures α in rounds, each chosen from the exact posterior of those before it. You run the circuits.

    Times, rates and fields may carry units, as in `Experiment`. At a fixed `time`, an `alpha_range` of one full
    period is a circle.

    Args:
        {settings}
        **settings: Those of the keys above that the signature does not name.

    Raises:
        ValueError: A setting is bad, leaves no signal, or leaves no way to tell α from the phase offset.

    Example:
        >>> import numpy as np
        >>> loop = Adaptive(qubits=10, alpha_range=(0, 10), dephasing=0.016, total_shots=1000, seed=0)
        >>> def even_count(s, rng=np.random.default_rng(0)):  # Your laboratory, here with α = 7.3.
        ...     return rng.binomial(s.shots, (1 + np.exp(-0.16 * s.time) * np.cos(73 * s.time + s.phase)) / 2)
        >>> while batch := loop.ask():
        ...     loop.tell([even_count(setting) for setting in batch])
        >>> round(loop.alpha, 1), loop.spent
        (7.3, 1000.0)
    """

    _spent: float
    _warnings: tuple[Notice, ...] | None

    def __init__(
        self,
        *,
        alpha_range: tuple[float | str, float | str],
        qubits: int | None = None,
        sizes: ArrayLike | None = None,
        total_shots: int | None = None,
        total_time: float | str | None = None,
        total_qubits: int | None = None,
        rounds: int | None = 3,
        target_precision: float | str | None = None,
        calibrated: bool = False,
        contrast: float = 1.0,
        time: float | str | None = None,
        max_time: float | str | None = None,
        time_step: float | str | None = None,
        seed: int | None = None,
        **settings: Any,
    ) -> None:
        given = {name: value for name, value in locals().items() if name not in ("self", "settings")}
        keys = read_loop(given | settings, LOOP)
        self._begin(LoopState(resolve_loop(keys, resolve(keys)), (), None))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Carry on with a saved loop. It asks for what the original would have.

        Args:
            path: The file from `save`, or the folder of a result.

        Returns:
            The loop.

        Raises:
            ValueError: The file cannot be read, is damaged, or comes from a newer ghzsense.

        Example:
            >>> Adaptive(alpha_range=(0, 1), dephasing=0.1, total_shots=900).save("loop.json")
            >>> Adaptive.load("loop.json").spent
            0.0
        """
        return cls._of(read_loop_state(Path(path)))

    @property
    def answer(self) -> Answer:
        """α and the field as they stand, with their errors, as every kind of result gives them."""
        return loop_answer(self._setup, self._marginal, "bayes")

    @property
    def alpha(self) -> float:
        """The posterior mean of α, in rad per unit of time. If there are several `peaks`, quote those."""
        return self._marginal.mean

    @property
    def stderr(self) -> float:
        """The posterior standard deviation of α."""
        return self._marginal.stderr

    @property
    def interval(self) -> tuple[float, float]:
        """The central 95% of the posterior. On a circle it surrounds `alpha`, and may pass an end of the range."""
        return self._marginal.interval

    @property
    def peaks(self) -> tuple[Peak, ...]:
        """The most probable peak of the posterior, and then each other one that holds 2.5% or more."""
        return self._marginal.peaks()

    @property
    def spent(self) -> float:
        """How much of the budget the rounds so far have taken."""
        return self._spent

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """Reasons to doubt the answer as it stands. Finding them fits other models, and so takes a moment."""
        if self._warnings is None:
            finished = self._setup.strategy.has_ended(self._spent, len(self._rounds))
            self._warnings = loop_warnings(self._setup, self._posterior, finished)
        return self._warnings

    def ask(self) -> list[Setting]:
        """The next round. Until its counts are told, asking again gives the same one.

        Returns:
            The circuits to measure. There are none once the rounds or the budget are used up, or the target is met.

        Example:
            >>> sum(one.shots for one in Adaptive(alpha_range=(0, 1), t2=60, total_shots=500, rounds=1).ask())
            500
        """
        if (circuits := self._ask()) is None:
            return []
        probes, columns = self._setup.strategy.sensor.probes, map(np.ndarray.tolist, circuits)
        return [
            Setting(probes[probe].group_size, time, phase, shots, probes[probe].pulses_at(time).count)
            for probe, time, phase, shots in zip(*columns, strict=True)
        ]

    def tell(self, counts: ArrayLike, *, shots: ArrayLike | None = None, times: ArrayLike | None = None) -> None:
        """Take in what the round that was asked for gave.

        Args:
            counts: For each setting in order, how many of its shots had even parity.
            shots: The shots that each really got, if not those asked for. 0 leaves one out. Lost shots still count
                against the budget.
            times: The sensing times that each really had, if not those asked for.

        Raises:
            ValueError: Nothing was asked for, or the numbers do not fit the round. The loop is then unchanged.

        Example:
            >>> loop = Adaptive(alpha_range=(0, 1), t2=60, total_shots=500, rounds=1)
            >>> loop.tell([setting.shots // 2 for setting in loop.ask()])
            >>> loop.ask(), loop.warnings[-1].code
            ([], 'no_signal')
        """
        if (asked := self._asked) is None:
            raise ValueError(
                "no round is waiting for counts: call ask, and then tell once for the round that it gives."
            )
        sensor, budget, size = self._setup.strategy.sensor, self._setup.strategy.budget, len(asked.time)
        ran = asked if shots is None else asked._replace(shots=_column("shots", shots, size, 10**13))
        if times is not None:
            ran = ran._replace(time=_column("times", times, size, 2 * asked.time.max(), whole=False))
        even = _column("counts", counts, size, ran.shots)
        cost = float(budget.price(ran.time, sensor.qubits[ran.probe]) @ np.maximum(ran.shots, asked.shots))
        if not ran.shots.all():
            if not ran.shots.any():
                raise ValueError("shots are all zero, so there is nothing to tell: measure the round again.")
            ran, even = ran.at(ran.shots > 0), even[ran.shots > 0]
        self._add(Round(ran, even, cost))

    def result(self) -> AdaptiveResult:
        """The answer as it stands, with its figures and its report.

        Returns:
            The result, which later rounds leave as it is.

        Raises:
            ValueError: No counts have been told.

        Example:
            >>> loop = Adaptive(alpha_range=(0, 1), t2=60, total_shots=500, rounds=1)
            >>> loop.tell([setting.shots for setting in loop.ask()])
            >>> loop.result().save("my-loop")
        """
        return AdaptiveResult._of(self._analysis())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the settings, the counts and any round that waits for its counts, as JSON. `load` reads it.

        Args:
            path: The file. An earlier one is replaced in one step, so a crash leaves the old state or the new.

        Raises:
            ValueError: The file cannot be written there.

        Example:
            >>> Adaptive(alpha_range=(0, 1), dephasing=0.1, total_shots=900).save("loop.json")
        """
        if (file := Path(path)).is_dir():
            raise ValueError(f"{file} is a folder. Name a file to save the loop in, such as {file / 'loop.json'}.")
        write_file(file, loop_state_text(self._state()))

    @classmethod
    def _of(cls, state: LoopState) -> Self:
        loop = cls.__new__(cls)
        loop._begin(state)
        return loop

    def _begin(self, state: LoopState) -> None:
        self._setup, self._posterior = state.setup, Posterior(state.setup.strategy.sensor)
        self._rounds: list[Round] = []
        self._spent, self._warnings = 0.0, None
        for one in state.rounds:
            self._add(one)
        self._asked = state.asked

    def _add(self, one: Round) -> None:
        self._posterior.update(one.circuits, one.even)
        self._rounds.append(one)
        self._spent, self._asked, self._warnings = self._spent + one.cost, None, None

    def _ask(self) -> Circuits | None:
        if self._asked is None:
            # A generator for each round makes a loaded loop ask for just what the original would have.
            rng = trial_generator(self._setup.seed, len(self._rounds), _CHOICE_STREAM)
            self._asked = self._setup.strategy.next_round(self._posterior, self._spent, len(self._rounds), rng)
        return self._asked

    def _state(self) -> LoopState:
        return LoopState(self._setup, self._rounds, self._asked)

    @property
    def _marginal(self) -> Marginal:
        return self._posterior.marginal()

    def _analysis(self) -> LoopAnalysis:
        if not self._rounds:
            raise ValueError("there is no result yet: ask for a round, and tell its counts.")
        rounds = tuple(self._rounds)
        return LoopAnalysis(setup=self._setup, rounds=rounds, marginal=self._marginal, warnings=self.warnings)

    def _document(self) -> Document:
        return (
            loop_document(self._analysis()) if self._rounds else Document(heading="Adaptive loop, with no counts yet")
        )


def _column(name: str, given: ArrayLike, size: int, most: Any, *, whole: bool = True) -> NDArray[Any]:
    """One number for each setting, from 0 to `most`."""
    try:
        values = np.atleast_1d(given)
    except ValueError:
        values = np.empty(0, dtype=object)
    if values.dtype.kind not in "biuf" or values.shape != (size,):
        raise ValueError(
            f"{name} must hold one number for each of the round's {size} settings, not {repr(given)[:80]}."
        )
    if not (good := (values >= 0) & (values <= most) & (not whole or np.floor(values + 0.0) == values)).all():
        place = int(good.argmin())
        advice = " Give the shots that read even, not their share." if name == "counts" else ""
        raise ValueError(
            f"{name} must be {'whole numbers' if whole else 'numbers'}, but setting {place + 1} has {values[place]}, "
            f"and allows 0 to {np.broadcast_to(most, size)[place]:g}.{advice}"
        )
    return values.astype(np.int64 if whole else float)
