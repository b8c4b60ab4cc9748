"""What the values are (parities, probabilities, counts or a raw signal), and how well each is known.

Values and errors have one row for each quadrature here, and one column for each sample.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...reconstruction._notice import Code
from ._tables import Remarks, quote, ranges, without_unit

_RANGES = {"parity": "from −1 to 1", "probability": "from 0 to 1", "counts": "a whole number from 0 to the shots"}
KINDS = (*_RANGES, "raw", "iq")
# Readout mitigation and noise carry an estimate of a parity somewhat past ±1.
_LARGEST_PARITY = 1.5
# A probability lands on the coarser lattice of parities half of the time: ten samples do so once in a thousand.
_SAMPLES_TO_TELL_LATTICES_APART = 10


@dataclass(frozen=True, eq=False, kw_only=True)
class RawSamples:
    """The numbers of the rows that are kept, with one row of `values` and `sigma` for each quadrature.

    Attributes:
        label: The name of the value column.
        rows: The data row of each sample, from 1.
        t: Its place on the axis.
        values: As in the file, or as parities once converted.
        sigma: Their standard errors, if known.
        shots: The shots behind each sample, if known.
        is_binomial: Whether each value is the plain mean of `shots` outcomes ±1.
        kind: What the values were in the file.
    """

    label: str
    rows: NDArray[Any]
    t: NDArray[Any]
    values: NDArray[Any]
    sigma: NDArray[Any] | None
    shots: NDArray[Any] | None
    is_binomial: bool = False
    kind: str = "raw"

    @property
    def probability(self) -> str:
        """For probabilities and counts, the name of the p whose 2p − 1 the values are."""
        return without_unit(self.label) + ("/shots" if self.kind == "counts" else "")

    def take(self, chosen: NDArray[Any]) -> "RawSamples":
        """Only some of the samples."""
        sigma, shots = (None if part is None else part[..., chosen] for part in (self.sigma, self.shots))
        return replace(
            self, rows=self.rows[chosen], t=self.t[chosen], values=self.values[:, chosen], sigma=sigma, shots=shots
        )

    def scaled(self, factor: float, offset: float) -> "RawSamples":
        """The samples after a linear map, which leaves them no longer binomial."""
        sigma = None if self.sigma is None else self.sigma * abs(factor)
        return replace(self, values=self.values * factor + offset, sigma=sigma, is_binomial=False)

    def rows_where(self, condition: NDArray[Any]) -> str:
        return "data " + ranges("row", np.unique(self.rows[np.atleast_2d(condition).any(axis=0)]))


def convert(samples: RawSamples, *, stated: str | None, named: str | None, remarks: Remarks) -> RawSamples:
    """The samples as parities where their kind allows. The kind is `stated` by flag, `named` by the file, or found."""
    samples = _checked(samples, remarks)
    kind = stated or _choose_kind(samples, named, remarks)
    if kind == "counts" and samples.shots is None:
        raise ValueError("counts need their shots. Give `shots` or `shots_column`, or `kind='raw'` for photon counts.")
    if (bad := _out_of_range(samples, kind)).any():
        raise ValueError(
            f"{quote(samples.label)} is read as {kind}, which is {_RANGES[kind]}, but holds {samples.values[bad][0]:g} "
            f"({samples.rows_where(bad)}). Correct that, leave it out with `exclude`, or give another `kind`."
        )
    if kind != "raw":
        scale, offset = _to_parity(samples, kind)
        parities = samples.values * scale + offset
        is_binomial = _on_lattice(samples, kind) and (samples.sigma is None or _sigma_agrees(samples, kind))
        samples = replace(
            samples,
            values=np.clip(parities, -1, 1) if is_binomial else parities,
            sigma=None if samples.sigma is None else samples.sigma * scale,
            is_binomial=is_binomial,
            kind=kind,
        )
        if kind != "parity":
            remarks.note(f"{quote(samples.label)} was read as {kind}, and is fitted as 2·{samples.probability} − 1.")
    return replace(samples, sigma=_positive_sigma(samples, kind, remarks))


def _checked(samples: RawSamples, remarks: Remarks) -> RawSamples:
    shots = samples.shots
    if shots is not None and (bad := (shots < 1) | (shots % 1 != 0) | (shots > 1e15)).any():
        raise ValueError(
            f"the shots are not a positive whole number in {samples.rows_where(bad)}. "
            "Correct them, or choose another `shots_column` (or none)."
        )
    if samples.sigma is not None and (samples.sigma < 0).any():
        raise ValueError(
            f"sigma is negative in {samples.rows_where(samples.sigma < 0)}. "
            "Leave that out with `exclude`, or choose another `sigma_column` (or none)."
        )
    if samples.sigma is not None and not samples.sigma.any():
        remarks.warn(Code.ZERO_SIGMA, "Sigma is zero in every row, so it was not used.")
        return replace(samples, sigma=None)
    return samples


def _choose_kind(samples: RawSamples, named: str | None, remarks: Remarks) -> str:
    label = quote(samples.label)
    if named == "counts" and samples.shots is None:
        remarks.note(f"{label} was left as it is. If it counts successes out of a number of shots, give `shots`.")
        return "raw"
    # A few stray values are faults to report; many show that the name means something else.
    if named and _out_of_range(samples, named).mean() > 0.25:
        remarks.note(f"{label} was left as it is: as {named} it would be {_RANGES[named]}.")
        return "raw"
    if named or samples.shots is None:
        return named or "raw"
    possible = [kind for kind in _RANGES if not _out_of_range(samples, kind).any()]
    if "counts" in possible and samples.values.max() <= 1:
        possible.remove("counts")
    fitting = possible if samples.sigma is None else [kind for kind in possible if _sigma_agrees(samples, kind)]
    if samples.sigma is None or len(fitting) > 1:
        fitting = [kind for kind in fitting if _on_lattice(samples, kind)]
    precise = np.sum(_rounding(samples.values) * samples.shots < 0.5)
    if fitting == ["parity", "probability"] and precise >= _SAMPLES_TO_TELL_LATTICES_APART:
        fitting = ["parity"]
    if len(fitting) == 1:
        remarks.note(f"The numbers in {label} fit only {fitting[0]} with these shots. Change that with `kind`.")
        return fitting[0]
    if possible == ["parity"] and samples.sigma is not None:
        return "parity"
    if possible and samples.sigma is not None:  # Its own errors serve, and the kind changes no frequency or time.
        remarks.note(f"{label} was left as it is. If it is a {' or '.join(possible)}, say so with `kind`.")
    elif possible:
        remarks.warn(
            Code.AMBIGUOUS_KIND,
            f"{label} may hold {' or '.join(fitting or possible)} values or a raw signal, and its numbers do not "
            "settle it. It was left as it is, and the shots give it no error bars. Say which with `kind`.",
        )
    else:
        remarks.note(f"{label} is no parity, probability or count, so the shots give it no error bars.")
    return "raw"


def _to_parity(samples: RawSamples, kind: str) -> tuple[Any, float]:
    """The scale and offset that turn values of a kind into parities."""
    if kind == "counts" and samples.shots is not None:
        return 2 / samples.shots, -1.0
    return (2.0, -1.0) if kind == "probability" else (1.0, 0.0)


def _out_of_range(samples: RawSamples, kind: str) -> NDArray[Any]:
    """Which values cannot be of this kind."""
    values = samples.values
    if kind == "counts":
        return (values < 0) | (values > samples.shots) | (abs(values - values.round()) > 1e-6)
    scale, offset = _to_parity(samples, kind)
    margin = 0 if samples.sigma is None else 4 * samples.sigma * scale
    return (abs(values * scale + offset) > _LARGEST_PARITY + margin) & (kind != "raw")


def _rounding(numbers: NDArray[Any]) -> NDArray[Any]:
    """How far printing may have moved each number, whether to fixed decimals or to significant digits."""
    magnitude = 10.0 ** np.floor(np.log10(np.maximum(abs(numbers), 1e-30)))

    def half_step(unit: Any) -> Any:
        for digits in range(7):
            scaled = numbers / unit * 10**digits
            if (abs(scaled - scaled.round()) <= 1e-9 + 1e-12 * abs(scaled)).all():
                return 0.5 * unit / 10**digits
        return 1e-7 * unit  # Single precision.

    return np.maximum(half_step(1.0), half_step(magnitude))


def _on_lattice(samples: RawSamples, kind: str) -> bool:
    """Whether each value is, within its rounding, a whole number of successes out of its shots."""
    if samples.shots is None:
        return False
    scale, offset = _to_parity(samples, kind)
    successes = (samples.values * scale + offset + 1) / 2 * samples.shots
    slack = (_rounding(samples.values) * scale / 2 + 1e-12) * samples.shots
    is_whole = abs(successes - successes.round()) <= slack
    return bool(np.all(is_whole & (abs(samples.values * scale + offset) <= 1 + 1e-12)))


def _sigma_agrees(samples: RawSamples, kind: str) -> bool:
    """Whether sigma is √((1 − G²)/shots) within 10%, with or without one of the usual priors against zero."""
    if samples.shots is None or samples.sigma is None:
        return False
    scale, offset = _to_parity(samples, kind)
    parity, shots = samples.values * scale + offset, samples.shots
    blur = _rounding(samples.values) * scale * (kind != "counts")
    least = np.sqrt(np.maximum(1 - (abs(parity) + blur) ** 2, 0) / (shots + 4))
    most = np.sqrt((1 - (np.clip(abs(parity) - blur, 0, 1) * shots / (shots + 4)) ** 2) / np.maximum(shots - 1, 1))
    sigma = samples.sigma * scale
    slack = np.minimum(_rounding(samples.sigma) * scale, 0.25 * most)
    return bool(np.all((sigma + slack >= 0.9 * least) & (sigma - slack <= 1.1 * most)))


def binomial_sigma(parities: NDArray[Any], shots: NDArray[Any]) -> NDArray[Any]:
    """Laplace's rule of succession, p = (k + 1)/(N + 2), keeps the variance above zero at k = 0 and k = N."""
    return np.sqrt((1 - (np.clip(parities, -1, 1) * shots / (shots + 2)) ** 2) / shots)


def _positive_sigma(samples: RawSamples, kind: str, remarks: Remarks) -> NDArray[Any] | None:
    """Sigma from the shots where the file has none, and never zero, which would give one sample all the weight."""
    binomial = None
    if samples.shots is not None and kind != "raw":
        binomial = binomial_sigma(samples.values, samples.shots)
    if samples.sigma is None:
        if binomial is not None:
            caveat = "" if samples.is_binomial else " The values are not plain means of them, so it may be too small."
            remarks.note(f"Sigma is the binomial error for these shots.{caveat}")
        return binomial
    zero = samples.sigma == 0
    if not zero.any():
        return samples.sigma
    if binomial is not None:
        remarks.note(f"Sigma is zero in {samples.rows_where(zero)}; the binomial error was used there.")
        return np.where(zero, binomial, samples.sigma)
    message = f"Sigma is zero in {samples.rows_where(zero)}; the median of the others was used there."
    end = samples.values[:, zero.any(axis=0).argmax() :]
    if end.shape[1] > 2 and not np.ptp(end, axis=1).any():  # An end that was never filled, which the fit will name.
        remarks.note(message)
    else:
        advice = "Give `shots` and `kind` for binomial errors, or `sigma_column='none'`."
        remarks.warn(Code.ZERO_SIGMA, f"{message} {advice}")
    return np.where(zero, np.median(samples.sigma[~zero]), samples.sigma)
