"""What a feature of a run is: one thing that is worked out from its samples, recorded and shown."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from ...reconstruction._display import Line, Section, Table
from .._core import Analysis


@dataclass(frozen=True, kw_only=True)
class DocumentPart:
    """A feature's share of a `Document`, whose fields these are. A later feature's `table` replaces an earlier one."""

    answer: Sequence[Line] = ()
    remarks: Sequence[Line] = ()
    table: Table | None = None
    sections: Sequence[Section] = ()
    facts: Sequence[Line] = ()


@dataclass(frozen=True, kw_only=True)
class Feature:
    """The steps of one feature, each of which is given the analysis.

    Attributes:
        applies: Whether there is anything to do. If not, no step runs, and the JSON keys are null.
        analyze: Adds findings, notes or warnings, once the estimates are made.
        json: The function that gives each of its JSON keys.
        show: Its lines, tables and figures.
    """

    applies: Callable[[Analysis], object] = lambda analysis: True
    analyze: Callable[[Analysis], Analysis] = lambda analysis: analysis
    json: Mapping[str, Callable[[Analysis], object]] = field(default_factory=dict)
    show: Callable[[Analysis], DocumentPart]
