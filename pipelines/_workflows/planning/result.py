"""What the planner returns, and how it shows itself."""

import math
from dataclasses import asdict, dataclass, field
from functools import partial
from itertools import zip_longest
from typing import Any

from ....circuits import Probe
from ....circuits._protocols import Protocol
from ....reconstruction import Notice
from ....reconstruction._display import (
    Displayed,
    Document,
    Line,
    Picture,
    Section,
    Table,
    draw_panels,
    number,
    user_axes,
)
from ..._core import Precision, Sensitivity, Units, notices_json, time_scale
from ..._document import precision_lines
from ..._features.best_sensing import BestSensing, best_sensing_json, best_sensing_lines
from ..._settings import Experiment

_POINTS_IN_A_ROW = 3


@dataclass(frozen=True)
class Prediction:
    """What one schedule will give and cost.

    Attributes:
        qubits: The number of qubits.
        probe: "ghz", "ramsey" or a `Probe`.
        rmse: The root-mean-square error of α with α anywhere in the range, wrong fringes included.
        worst: The same in the least favourable 64th of the range.
        wrong_fringe: The chance of an estimate on a wrong fringe.
        shots: All shots, over points and quadratures.
        sensing_time: The sum of their sensing times.
        longest_time: The last sensing time.

    Example:
        >>> found = plan(qubits=2, alpha_range=(0.9, 1.1), dephasing=0.1, total_shots=4000, points=6)
        >>> found.planned.shots, found.planned.rmse < found.uniform.rmse
        (4000, True)
    """

    qubits: int
    probe: str | Probe
    rmse: float
    worst: float
    wrong_fringe: float
    shots: int
    sensing_time: float
    longest_time: float


@dataclass(frozen=True, repr=False)
class Plan(Displayed):
    """A planned experiment, with predictions for it and for other schedules and probes on the same budget.

    Attributes:
        experiment: The experiment, ready for `run` or `submit`.
        planned: Its prediction.
        uniform: That of equal shots at even times over one period of the range's middle.
        alternatives: Those of other plans: the same qubits unentangled and, if asked for, smaller GHZ probes.
        advice: Which probe to use, in words.
        warnings: Where the prediction, or a comparison, may not hold.

    Example:
        >>> found = plan(qubits=2, alpha_range=(0.9, 1.1), dephasing=0.1, total_shots=4000, points=6)
        >>> round(run(found.experiment, alpha=1.03, seed=1).alpha(), 1)
        1.0
    """

    experiment: Experiment
    planned: Prediction
    uniform: Prediction
    alternatives: tuple[Prediction, ...]
    advice: str
    warnings: tuple[Notice, ...]
    _precision: Precision = field(repr=False)
    _premises: tuple[Line, ...] = field(repr=False)
    _compares_sizes: bool = field(repr=False)
    _best_sensing: BestSensing | None = field(repr=False)
    _pulse_rate: float = field(repr=False)  # Pulses in a unit of sensing time, under an AC field.

    @property
    def sensitivity(self) -> Sensitivity | None:
        """The predicted sensitivity, with the quantum limits. None if the times have no unit."""
        return self._precision.sensitivity

    @property
    def rows(self) -> list[dict[str, Any]]:
        """The schedule, ready for `pandas.DataFrame`: the grid index, time and shots of each point.

        Under an AC field it also has the number of pulses.
        """
        points = zip(self.experiment.indices or (), self.experiment.times, self.experiment.shots_per_point, strict=True)
        rows = [{"index": index, "t": float(time), "shots": int(shots)} for index, time, shots in points]
        return [row | {"pulses": round(row["t"] * self._pulse_rate)} for row in rows] if self._pulse_rate else rows

    def to_dict(self) -> dict[str, Any]:
        """The plan as JSON holds it.

        Returns:
            The object that `--json` prints.

        Example:
            >>> plan(alpha_range=(0.9, 1.1), dephasing=0.1, total_shots=4000, points=6).to_dict()["planned"]["shots"]
            4000
        """
        return {
            "experiment": self.experiment.to_dict(),
            "planned": asdict(self.planned),
            "uniform": asdict(self.uniform),
            "alternatives": tuple(map(asdict, self.alternatives)),
            "advice": self.advice,
            "warnings": notices_json(dict.fromkeys(self.warnings, ())),
            "time_unit": self._precision.time_unit,
            **self._precision.to_dict(),
            "pulses": [row["pulses"] for row in self.rows] if self._pulse_rate else None,
            "best_sensing": best_sensing_json(self._best_sensing),
        }

    def plot(self, ax: Any = None) -> Any:
        """Draw the shots at each sensing time, in the style that Matplotlib is set to.

        Args:
            ax: The Matplotlib axes to draw into. By default those of a new pyplot figure.

        Returns:
            The axes.

        Example:
            >>> plan(qubits=2, t2="50us", points=6).plot().get_xlabel()
            'sensing time t (µs)'
        """
        return user_axes(ax, self._draw)

    def _draw(self, panel: Any) -> None:
        scale = time_scale(self.planned.longest_time, self._precision.time_unit)
        t, shots = scale.factor * self.experiment.times, self.experiment.shots_per_point
        (dots,) = panel.plot(t, shots, "o", label="planned")
        panel.vlines(t, 0, shots, color=dots.get_color())
        panel.set(xlabel=scale.header("sensing time t"), ylabel="shots", xlim=(0, 1.05 * t.max()), ylim=(0, None))

    def _document(self) -> Document:
        units, error = plan_units(self.planned, self._precision), self.planned.rmse
        text = f"{units.rate.text(error)} in α"
        if units.field is not None:
            text = f"{units.field.text(error)} in B, or {text}"
        lines = precision_lines(self._precision, units)
        lines.insert(1, Line("predicted error", text))
        lines += best_sensing_lines(self._best_sensing, self._precision, units)
        errors, schedule = self._error_table(units), self._schedule_table(units)
        picture = Picture("schedule", partial(draw_panels, [self._draw], simulated=None))
        return Document(
            heading=f"PREDICTED: plan for the {_description(self.planned)}, with the {self.experiment.model} model",
            answer=lines,
            remarks=[*([Line("advice", self.advice)] if self.advice else []), *self._premises],
            warnings=self.warnings,
            table=errors if self._compares_sizes else schedule,
            sections=[Section("Plan", pictures=[picture], tables=[errors, schedule])],
        )

    def _error_table(self, units: Units) -> Table:
        planned, uniform = self.planned, self.uniform
        total = time_scale(planned.sensing_time, self._precision.time_unit)
        named = [("planned", planned), ("uniform, one period", uniform)]
        named += [(_description(other), other) for other in self.alternatives]
        rows = [
            [
                name,
                number(units.rate.times(one.rmse)),
                number(units.rate.times(one.worst)),
                f"{one.shots:,}",
                total.value(one.sensing_time),
            ]
            for name, one in named
        ]
        chance = f"{planned.wrong_fringe:.0e}" if planned.wrong_fringe > 1e-6 else "below 1e-6"
        caption = (
            "Every row has the same budget, range of α and noise. The plan's error is "
            f"{uniform.rmse / planned.rmse:.1f} times below the uniform schedule's, for "
            f"{planned.sensing_time / uniform.sensing_time:.1f} times the sensing time. Its chance of a wrong fringe "
            f"is {chance}."
        )
        header = ["schedule", "RMSE", "at worst α", "shots", total.header("sensing time")]
        return Table(units.rate.header("Predicted error of α"), header, rows, caption)

    def _schedule_table(self, units: Units) -> Table:
        """The points in columns side by side, each read downwards."""
        counts = ["pulses", "shots"] if self._pulse_rate else ["shots"]
        cells = [[f"{units.time.factor * row['t']:.5g}", *(f"{row[name]:,}" for name in counts)] for row in self.rows]
        depth = math.ceil(len(cells) / _POINTS_IN_A_ROW)
        columns = [cells[first : first + depth] for first in range(0, len(cells), depth)]
        rows = [
            [cell for point in row for cell in point] for row in zip_longest(*columns, fillvalue=[""] * len(cells[0]))
        ]
        step = units.time.text(self.experiment.times[-1] / (self.experiment.indices or (1,))[-1], digits=6)
        header = [units.time.header("t"), *counts] * len(columns)
        return Table(f"Schedule, on a grid of step {step}", header, rows, labels=0)


def plan_units(planned: Prediction, precision: Precision) -> Units:
    """Those that a plan is shown in."""
    return Units.of(precision.time_unit, time=planned.longest_time, rate=planned.rmse, ratio=precision.ratio)


def _description(prediction: Prediction) -> str:
    return Protocol.of(prediction.probe, prediction.qubits).description
