"""An adaptive loop once its settings are resolved, and the record of its rounds."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from numpy.typing import NDArray

from ....reconstruction import Notice
from ....reconstruction._adaptive import Circuits, Strategy


@dataclass(frozen=True, kw_only=True)
class LoopSetup:
    """All that decides what a loop asks for, and how its answer is shown. Every figure is a plain number.

    Attributes:
        ratio: The gyromagnetic ratio in rad/s/T.
        notices: Warnings about the settings.
        given: The settings as the user gave them, for the record.
    """

    strategy: Strategy
    seed: int
    time_unit: str | None
    ratio: float | None
    notices: tuple[Notice, ...]
    given: dict[str, Any]


class Round(NamedTuple):
    """The circuits of one round as they ran, how many shots of each read even, and what it took from the budget."""

    circuits: Circuits
    even: NDArray[Any]
    cost: float
