"""What a result says of itself, as one document of lines, tables and figures.

Its brief form is the answer, the warnings and one table: a prompt, a notebook and the terminal show that. The page and
`--verbose` show the whole. Figures and drawings are made only when something shows them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from numpy.typing import NDArray

from .._notice import Notice


class Line(NamedTuple):
    """A labelled line. A `detail` is left out of the brief form."""

    label: str
    text: str
    detail: bool = False


@dataclass(frozen=True)
class Table:
    """Rows of plain text. The first `labels` columns are words, and the others numbers."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    labels: int = 1


class Picture(NamedTuple):
    """A figure's name, and the function that draws it one journal column wide."""

    name: str
    draw: Callable[[], Any]


class Plot(NamedTuple):
    """Samples and their fit, as numbers for the browser to draw.

    Attributes:
        left_out: Whether each sample was left out of the fit.
        fastest: The highest angular frequency in the curve.
        time_factor: What takes `t` to the unit of `time_label`.
    """

    t: NDArray[Any]
    values: NDArray[Any]
    sigma: NDArray[Any] | None
    left_out: NDArray[Any]
    curve: Callable[[NDArray[Any]], NDArray[Any]] | None
    fastest: float
    time_factor: float
    time_label: str
    value_label: str


class Card(NamedTuple):
    """One of thousands of small plots, with what was found in it, and the code and the message of each warning."""

    name: str
    lines: Sequence[str]
    warnings: Sequence[tuple[str, str]]
    plot: Plot | None


@dataclass(frozen=True)
class Section:
    """A heading with, in this order, its figures, the text that explains them, cards, tables, lines and a drawing."""

    title: str
    text: str = ""
    pictures: Sequence[Picture] = ()
    tables: Sequence[Table] = ()
    lines: Sequence[Line] = ()
    drawing: Callable[[], str] | None = None
    cards: Callable[[], Sequence[Card]] | None = None


@dataclass(frozen=True, kw_only=True)
class Document:
    """One result, for people.

    Attributes:
        heading: Where the numbers come from. It labels simulated ones.
        title: The user's own.
        answer: The value to quote, and whether to trust it.
        remarks: What else the answer is worth, such as its sensitivity.
        table: The one that was asked for. The sections hold it again, or a fuller one.
        sections: The first picture in them is the result's own.
        facts: What was done.
    """

    heading: str
    title: str | None = None
    simulated: bool = False
    answer: Sequence[Line] = ()
    remarks: Sequence[Line] = ()
    warnings: Sequence[Notice] = ()
    table: Table | None = None
    sections: Sequence[Section] = ()
    facts: Sequence[Line] = ()

    @property
    def brief_lines(self) -> list[Line]:
        return [line for line in (*self.answer, *self.remarks) if not line.detail]

    @property
    def pictures(self) -> list[Picture]:
        return [picture for section in self.sections for picture in section.pictures]
