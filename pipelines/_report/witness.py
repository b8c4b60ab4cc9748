"""The GHZ fidelity, in words, as a table and as the figure of its phase scan."""

from typing import Any

import numpy as np

from ...reconstruction import add_legend, new_figure, plus_minus
from .._analysis import Analysis
from .blocks import Table
from .style import METHOD_STYLE

SCAN_TEXT = (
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


def _figures(analysis: Analysis) -> dict[str, dict[str, Any]]:
    raw = analysis.dataset.fidelity
    return {name: found for name, found in {"raw": raw, "mitigated": raw and raw["mitigated"]}.items() if found}


def fidelity_lines(analysis: Analysis) -> list[tuple[str, str]]:
    """A line for the raw fidelity, and one for the mitigated."""
    verdicts = {
        "raw": "it exceeds ½, so all the qubits were entangled.",
        "mitigated": "it exceeds ½, which shows entanglement if the readout errors are as calibrated.",
    }
    unproven = "it does not exceed ½ by three standard errors, so entanglement is not shown."
    return [
        (
            f"{name} fidelity",
            f"{plus_minus(found['value'], found['stderr'])}: {verdicts[name] if found['entangled'] else unproven}",
        )
        for name, found in _figures(analysis).items()
    ]


def fidelity_table(analysis: Analysis) -> Table | None:
    """The raw and the mitigated figures in columns of their own, with what they assume."""
    if not (figures := _figures(analysis)):
        return None
    rows = [
        ["population", *(plus_minus(one["population"], one["population_stderr"]) for one in figures.values())],
        ["coherence", *(plus_minus(one["coherence"], one["coherence_stderr"]) for one in figures.values())],
        ["fidelity F", *(plus_minus(one["value"], one["stderr"]) for one in figures.values())],
        ["95% interval", *("[{:.4f}, {:.4f}]".format(*one["interval"]) for one in figures.values())],
        ["exceeds ½", *("yes" if one["entangled"] else "not shown" for one in figures.values())],
    ]
    if "exact" in figures["raw"]:
        rows.append(["F without shot noise", *(f"{one['exact']:.4f}" for one in figures.values())])
    caption = f"From {figures['raw']['shots']:,} further shots. {_ASSUMED}" + _MITIGATED * ("mitigated" in figures)
    return Table("GHZ fidelity", ["figure", *figures], rows, caption)


def scan_figure(analysis: Analysis) -> Any:
    """The scan against nθ, folded into one period, with the harmonic that gives the coherence."""
    found = _figures(analysis)["raw"]
    angles, parity, sigma = (np.array(found["scan"][key]) for key in ("angles", "parity", "sigma"))
    phases, shown = len(angles) // 2 * angles % (2 * np.pi), slice(None, None, len(angles) // _MOST_DRAWN + 1)
    figure, (panel,) = new_figure(simulated=analysis.samples.simulated)
    style = {"color": "black", "markersize": 2.8, "elinewidth": 0.7, "label": "raw parity"}
    panel.errorbar(phases[shown], parity[shown], sigma[shown], fmt="o", **style)
    fine = np.linspace(0, 2 * np.pi, 200)
    curve = found["coherence"] * np.cos(fine + found["phase"])
    panel.plot(fine, curve, color=METHOD_STYLE["ml"]["color"], linewidth=1.1, label="coherence × cos(nθ + φ)")
    panel.set_xticks([0, np.pi, 2 * np.pi], ["0", "π", "2π"])
    panel.set(xlabel="nθ, modulo 2π", ylabel="parity", ylim=(-1.1, 1.1))
    add_legend(figure)
    return figure
