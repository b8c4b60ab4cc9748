"""The GHZ fidelity, in words, as a table and as the figure of its phase scan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, Self

import numpy as np

from ...reconstruction._display import Line, Picture, Section, Table, add_legend, new_figure, plus_minus
from .._core import Analysis
from .._document import METHOD_STYLE
from .feature import DocumentPart, Feature

_SCAN_TEXT = (
    "The raw X parity at zero delay, after every qubit is turned by θ. The coherence is the amplitude of the part that "
    "oscillates as nθ, which only a superposition of all zeros and all ones gives."
)
_ASSUMED = (
    "F = (population + coherence)/2 is the fidelity to a GHZ state of the best phase, as prepared, before any sensing "
    "time. More than three standard errors above ½, it proves that all the qubits were entangled together. That "
    "assumes that every circuit prepares the same state, that the rotations are right, and that readout errors are "
    "independent between qubits. The raw figure includes those errors, which cannot then lift an unentangled state "
    "above ½."
)
_MITIGATED = (
    " The mitigated figure undoes them. It assumes also that they stayed as calibrated, and it counts errors in "
    "preparing 0 and 1 as readout, which can make it too high."
)
_MOST_DRAWN = 400


@dataclass(frozen=True)
class _Fidelity:
    """A raw or a mitigated fidelity. docs/outputs.md describes these keys of its JSON."""

    value: float
    stderr: float
    interval: Sequence[float]
    population: float
    population_stderr: float
    coherence: float
    coherence_stderr: float
    phase: float
    entangled: bool
    exact: float | None

    @classmethod
    def of(cls, content: Mapping[str, Any]) -> Self:
        return cls(*(content.get(one.name) for one in fields(cls)))  # type: ignore[arg-type]


def _show(analysis: Analysis) -> DocumentPart:
    content = analysis.dataset.fidelity
    assert content is not None
    found = {"raw": _Fidelity.of(content)}
    if content["mitigated"]:
        found["mitigated"] = _Fidelity.of(content["mitigated"])
    table = _table(found, content["shots"])
    angles, parity, sigma = (np.array(content["scan"][key]) for key in ("angles", "parity", "sigma"))
    picture = Picture("witness", partial(_scan_figure, found["raw"], angles, parity, sigma, analysis.samples.simulated))
    lines = [_line(name, one) for name, one in found.items()]
    return DocumentPart(remarks=lines, sections=[Section(table.title, _SCAN_TEXT, [picture], [table])])


def _line(name: str, found: _Fidelity) -> Line:
    if not found.entangled:
        verdict = "it does not exceed ½ by three standard errors, so entanglement is not shown."
    elif name == "raw":
        verdict = "it exceeds ½, so all the qubits were entangled."
    else:
        verdict = "it exceeds ½, which shows entanglement if the readout errors are as calibrated."
    return Line(f"{name} fidelity", f"{plus_minus(found.value, found.stderr)}: {verdict}")


def _table(found: dict[str, _Fidelity], shots: int) -> Table:
    """The raw and the mitigated figures in columns of their own, with what they assume."""
    columns = found.values()
    rows = [
        ["population", *(plus_minus(one.population, one.population_stderr) for one in columns)],
        ["coherence", *(plus_minus(one.coherence, one.coherence_stderr) for one in columns)],
        ["fidelity F", *(plus_minus(one.value, one.stderr) for one in columns)],
        ["95% interval", *("[{:.4f}, {:.4f}]".format(*one.interval) for one in columns)],
        ["exceeds ½", *("yes" if one.entangled else "not shown" for one in columns)],
    ]
    if found["raw"].exact is not None:
        rows.append(["F without shot noise", *(f"{one.exact:.4f}" for one in columns)])
    caption = f"From {shots:,} further shots. {_ASSUMED}{_MITIGATED if 'mitigated' in found else ''}"
    return Table("GHZ fidelity", ["figure", *found], rows, caption)


def _scan_figure(found: _Fidelity, angles: Any, parity: Any, sigma: Any, simulated: bool | None) -> Any:
    """The scan against nθ, folded into one period, with the harmonic that gives the coherence."""
    phases, shown = len(angles) // 2 * angles % (2 * np.pi), slice(None, None, len(angles) // _MOST_DRAWN + 1)
    figure, (panel,) = new_figure(simulated=simulated)
    style = {"color": "black", "markersize": 2.8, "elinewidth": 0.7, "label": "raw parity"}
    panel.errorbar(phases[shown], parity[shown], sigma[shown], fmt="o", **style)
    fine = np.linspace(0, 2 * np.pi, 200)
    curve = found.coherence * np.cos(fine + found.phase)
    panel.plot(fine, curve, color=METHOD_STYLE["ml"]["color"], linewidth=1.1, label="coherence × cos(nθ + φ)")
    panel.set_xticks([0, np.pi, 2 * np.pi], ["0", "π", "2π"])
    panel.set(xlabel="nθ, modulo 2π", ylabel="parity", ylim=(-1.1, 1.1))
    add_legend(figure)
    return figure


FEATURE = Feature(
    applies=lambda analysis: analysis.dataset.fidelity,
    json={"fidelity": lambda analysis: analysis.dataset.fidelity},
    show=_show,
)
