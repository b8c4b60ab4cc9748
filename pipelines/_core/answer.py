"""The one form in which every kind of result gives α and the field."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...reconstruction import Notice
from .units import tesla_per_alpha


@dataclass(frozen=True, kw_only=True)
class Answer:
    """The numbers to quote, each with its standard error and its 95% interval. What is not known is None.

    A run, an analysis and an adaptive loop all have one, as `answer`. Read their `warnings` before you quote it.

    Attributes:
        method: The estimator that gave it.
        alpha: The field α, in rad per unit of time, with `alpha_stderr` and `alpha_interval`. It needs an
            oscillation, and for a file the number of qubits. Several tones of like strength have none, unless they
            are evenly spaced about a centre.
        field: The field B = α/γ in T, with `field_stderr` and `field_interval`. It needs a spin.
        omega: The signal's angular frequency in rad per unit of time, with `omega_stderr` and `omega_interval`.
        decay_time: The time in which the signal falls to 1/e, with `decay_time_stderr` and `decay_time_interval`.
            The interval has no upper end where the samples allow no decay at all.
        time_unit: The unit of time.

    Example:
        >>> answer = run(qubits=4, alpha="3uT", spin="NV", seed=1).answer
        >>> round(answer.field * 1e6, 1), round(answer.alpha, 2), answer.time_unit
        (3.0, 0.53, 'us')
    """

    method: str
    alpha: float | None = None
    alpha_stderr: float | None = None
    alpha_interval: tuple[float, float] | None = None
    field: float | None = None
    field_stderr: float | None = None
    field_interval: tuple[float, float] | None = None
    omega: float | None = None
    omega_stderr: float | None = None
    omega_interval: tuple[float, float] | None = None
    decay_time: float | None = None
    decay_time_stderr: float | None = None
    decay_time_interval: tuple[float, float | None] | None = None
    time_unit: str | None = None


def with_field(answer: Answer, ratio: float | None) -> Answer:
    """The answer with its α also as a field, for the gyromagnetic ratio in rad/s/T."""
    if answer.alpha is None or (tesla := tesla_per_alpha(ratio, answer.time_unit)) is None:
        return answer
    ends = answer.alpha_interval
    return replace(
        answer,
        field=answer.alpha * tesla,
        field_stderr=answer.alpha_stderr and answer.alpha_stderr * tesla,
        field_interval=ends and (ends[0] * tesla, ends[1] * tesla),
    )


def answer_json(answer: Answer) -> dict[str, Any]:
    """ω, α and the field, as every estimate and every tone has them in JSON."""
    return {
        "omega": answer.omega,
        "stderr": answer.omega_stderr,
        "interval": answer.omega_interval and list(answer.omega_interval),
        "frequency": answer.omega and answer.omega / math.tau,
        "alpha": answer.alpha,
        "alpha_stderr": answer.alpha_stderr,
        "alpha_interval": answer.alpha_interval and list(answer.alpha_interval),
        "field": answer.field,
        "field_stderr": answer.field_stderr,
        "field_interval": answer.field_interval and list(answer.field_interval),
    }


def notices_json(notices: Mapping[Notice, Sequence[str]]) -> list[dict[str, Any]]:
    """Warnings or notes as JSON holds them, each with the methods that raised it."""
    return [
        {"code": notice.code, "message": str(notice.message), "methods": list(methods), "rows": list(notice.rows)}
        for notice, methods in notices.items()
    ]


def plain(numbers: Any) -> Any:
    """Numbers as JSON holds them, with [real, imaginary] for a complex one."""
    array = np.asarray(numbers)
    return (np.stack([array.real, array.imag], axis=-1) if np.iscomplexobj(array) else array).tolist()
