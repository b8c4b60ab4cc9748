"""What the values are (parities, probabilities, counts or a raw signal), and how well each is known.

Values and errors have one row for each quadrature here, and one column for each sample.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .table import quote, spans

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from .table import Remarks

_RANGES = {"parity": "from −1 to 1", "probability": "from 0 to 1", "counts": "a whole number from 0 to the shots"}
KINDS = (*_RANGES, "raw")
# Readout mitigation and noise carry an estimate of a parity somewhat past ±1.
_LARGEST_PARITY = 1.5
# A probability lands on the coarser lattice of parities half of the time: ten samples do so once in a thousand.
_SAMPLES_TO_TELL_LATTICES_APART = 10


@dataclass(frozen=True, eq=False, kw_only=True)
class Signal:
    """The measured numbers of the rows that are kept.

    Attributes:
        label: The name of the value column.
        rows: The data row of each sample, from 1.
        values: As in the file, or as parities once converted.
        sigma: Their standard errors, if known.
        shots: The shots behind each sample, if known.
        is_binomial: Whether each value is the plain mean of `shots` outcomes ±1.
    """

    label: str
    rows: NDArray[Any]
    values: NDArray[Any]
    sigma: NDArray[Any] | None
    shots: NDArray[Any] | None
    is_binomial: bool = False

    def rows_where(self, condition: NDArray[Any]) -> str:
        return "data " + spans("row", self.rows[np.atleast_2d(condition).any(axis=0)])


def convert(signal: Signal, *, stated: str | None, named: str | None, remarks: Remarks) -> tuple[Signal, str]:
    """The signal as parities where its kind allows, and that kind: `stated` by flag, `named` by the file, or found."""
    signal = _checked(signal, remarks)
    kind = stated or _choose_kind(signal, named, remarks)
    if kind == "counts" and signal.shots is None:
        raise ValueError("counts need their shots. Give --shots or --shots-column, or --kind raw for photon counts.")
    if (bad := _misfits(signal, kind)).any():
        raise ValueError(
            f"{quote(signal.label)} is read as {kind}, which is {_RANGES[kind]}, but holds {signal.values[bad][0]:g} "
            f"({signal.rows_where(bad)}). Correct that, leave it out with --exclude, or give another --kind."
        )
    if kind != "raw":
        scale, offset = _to_parity(signal, kind)
        parities = signal.values * scale + offset
        is_binomial = _on_lattice(signal, kind) and (signal.sigma is None or _sigma_agrees(signal, kind))
        signal = replace(
            signal,
            values=np.clip(parities, -1, 1) if is_binomial else parities,
            sigma=None if signal.sigma is None else signal.sigma * scale,
            is_binomial=is_binomial,
        )
        if kind != "parity":
            formula = "2·counts/shots − 1" if kind == "counts" else "2p − 1"
            remarks.note(f"{quote(signal.label)} was converted from {kind} to the parity {formula}.")
    return replace(signal, sigma=_positive_sigma(signal, kind, remarks)), kind


def _checked(signal: Signal, remarks: Remarks) -> Signal:
    if signal.shots is not None and (bad := (signal.shots < 1) | (signal.shots % 1 != 0) | (signal.shots > 1e15)).any():
        raise ValueError(
            f"the shots are not a positive whole number in {signal.rows_where(bad)}. "
            "Correct them, or choose another --shots-column (or none)."
        )
    if signal.sigma is not None and (signal.sigma < 0).any():
        raise ValueError(
            f"sigma is negative in {signal.rows_where(signal.sigma < 0)}. "
            "Leave that out with --exclude, or choose another --sigma-column (or none)."
        )
    if signal.sigma is not None and not signal.sigma.any():
        remarks.warn("zero_sigma", "Sigma is zero in every row, so it was not used.")
        return replace(signal, sigma=None)
    return signal


def _choose_kind(signal: Signal, named: str | None, remarks: Remarks) -> str:
    label = quote(signal.label)
    if named == "counts" and signal.shots is None:
        remarks.note(f"{label} was left as it is. If it counts successes out of a number of shots, give --shots.")
        return "raw"
    # A few stray values are faults to report; many show that the name means something else.
    if named and _misfits(signal, named).mean() > 0.25:
        remarks.note(f"{label} was left as it is: as {named} it would be {_RANGES[named]}.")
        return "raw"
    if named or signal.shots is None:
        return named or "raw"
    possible = [kind for kind in _RANGES if not _misfits(signal, kind).any()]
    if "counts" in possible and signal.values.max() <= 1:
        possible.remove("counts")
    fitting = possible if signal.sigma is None else [kind for kind in possible if _sigma_agrees(signal, kind)]
    if signal.sigma is None or len(fitting) > 1:
        fitting = [kind for kind in fitting if _on_lattice(signal, kind)]
    telling = np.sum(_rounding(signal.values) * signal.shots < 0.5)
    if fitting == ["parity", "probability"] and telling >= _SAMPLES_TO_TELL_LATTICES_APART:
        fitting = ["parity"]
    if len(fitting) == 1:
        remarks.note(f"The numbers in {label} fit only {fitting[0]} with these shots. Change that with --kind.")
        return fitting[0]
    if possible == ["parity"] and signal.sigma is not None:
        return "parity"
    if possible:
        remarks.warn(
            "ambiguous_kind",
            f"{label} may hold {' or '.join(fitting or possible)} values or a raw signal, and its numbers do not "
            "settle it. It was left as it is, and the shots give it no error bars. Say which with --kind.",
        )
    else:
        remarks.note(f"{label} is no parity, probability or count, so the shots give it no error bars.")
    return "raw"


def _to_parity(signal: Signal, kind: str) -> tuple[Any, float]:
    """The scale and offset that turn values of a kind into parities."""
    if kind == "counts" and signal.shots is not None:
        return 2 / signal.shots, -1.0
    return (2.0, -1.0) if kind == "probability" else (1.0, 0.0)


def _misfits(signal: Signal, kind: str) -> NDArray[Any]:
    """Which values cannot be of this kind."""
    values = signal.values
    if kind == "counts":
        return (values < 0) | (values > signal.shots) | (abs(values - values.round()) > 1e-6)
    scale, offset = _to_parity(signal, kind)
    margin = 0 if signal.sigma is None else 4 * signal.sigma * scale
    return (abs(values * scale + offset) > _LARGEST_PARITY + margin) & (kind != "raw")


def _rounding(numbers: NDArray[Any]) -> NDArray[Any]:
    """How far printing may have moved each number, whether to fixed decimals or to significant digits."""
    magnitude = 10.0 ** np.floor(np.log10(np.maximum(abs(numbers), 1e-30)))

    def half_step(unit: Any) -> Any:
        for digits in range(7):
            scaled = numbers / unit * 10**digits
            if np.allclose(scaled, scaled.round(), rtol=1e-12, atol=1e-9):
                return 0.5 * unit / 10**digits
        return 1e-7 * unit  # Single precision.

    return np.maximum(half_step(1.0), half_step(magnitude))


def _on_lattice(signal: Signal, kind: str) -> bool:
    """Whether each value is, within its rounding, a whole number of successes out of its shots."""
    if signal.shots is None:
        return False
    scale, offset = _to_parity(signal, kind)
    successes = (signal.values * scale + offset + 1) / 2 * signal.shots
    slack = (_rounding(signal.values) * scale / 2 + 1e-12) * signal.shots
    is_whole = abs(successes - successes.round()) <= slack
    return bool(np.all(is_whole & (abs(signal.values * scale + offset) <= 1 + 1e-12)))


def _sigma_agrees(signal: Signal, kind: str) -> bool:
    """Whether sigma is √((1 − G²)/shots) within 10%, with or without one of the usual priors against zero."""
    if signal.shots is None or signal.sigma is None:
        return False
    scale, offset = _to_parity(signal, kind)
    parity, shots = signal.values * scale + offset, signal.shots
    blur = _rounding(signal.values) * scale * (kind != "counts")
    least = np.sqrt(np.maximum(1 - (abs(parity) + blur) ** 2, 0) / (shots + 4))
    most = np.sqrt((1 - (np.clip(abs(parity) - blur, 0, 1) * shots / (shots + 4)) ** 2) / np.maximum(shots - 1, 1))
    sigma = signal.sigma * scale
    slack = np.minimum(_rounding(signal.sigma) * scale, 0.25 * most)
    return bool(np.all((sigma + slack >= 0.9 * least) & (sigma - slack <= 1.1 * most)))


def _positive_sigma(signal: Signal, kind: str, remarks: Remarks) -> NDArray[Any] | None:
    """Sigma from the shots where the file has none, and never zero, which would give one sample all the weight."""
    binomial = None
    if signal.shots is not None and kind != "raw":
        # Laplace's rule of succession, p = (k + 1)/(N + 2), keeps the variance above zero at k = 0 and k = N.
        parity = np.clip(signal.values, -1, 1) * signal.shots / (signal.shots + 2)
        binomial = np.sqrt((1 - parity**2) / signal.shots)
    if signal.sigma is None:
        if binomial is not None:
            caveat = "" if signal.is_binomial else " The values are not plain means of them, so it may be too small."
            remarks.note(f"Sigma is the binomial error for these shots.{caveat}")
        return binomial
    zero = signal.sigma == 0
    if not zero.any():
        return signal.sigma
    if binomial is not None:
        remarks.note(f"Sigma is zero in {signal.rows_where(zero)}; the binomial error was used there.")
        return np.where(zero, binomial, signal.sigma)
    remarks.warn(
        "zero_sigma",
        f"Sigma is zero in {signal.rows_where(zero)}; the median of the others was used there. "
        "Give --shots and --kind for binomial errors, or --sigma-column none.",
    )
    return np.where(zero, np.median(signal.sigma[~zero]), signal.sigma)
