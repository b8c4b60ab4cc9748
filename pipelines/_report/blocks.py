"""The pieces that the terminal and the pages are both made of, and how numbers are written in them."""

from dataclasses import dataclass

from ...reconstruction import MISSING


@dataclass(frozen=True)
class Table:
    """Rows of plain text. The first `labels` columns are words, and the others numbers."""

    title: str
    header: list[str]
    rows: list[list[str]]
    caption: str = ""
    labels: int = 1


def small(value: float | None, sign: str = "") -> str:
    """An error or a bound, in a form that lines up in a column."""
    if value is None:
        return MISSING
    mantissa, exponent = f"{value:{sign}.2e}".split("e")
    return f"{mantissa}e{int(exponent)}".removesuffix("e0")


def uncertain(value: float | None, error: float | None) -> str:
    """A Monte-Carlo figure, with its standard error as a percentage."""
    return f"{small(value)} ±{100 * error / value:2.0f}%" if value and error else small(value)


def share(value: float | None) -> str:
    """A fraction as a percentage."""
    return MISSING if value is None else f"{100 * value:.1f}%"


def printable(text: str) -> str:
    """Text from a file, without the control characters that a terminal would obey."""
    return "".join(character if character.isprintable() or character == "\n" else " " for character in text)


def percent(value: float) -> str:
    """A signed fraction as a percentage, to two digits and no finer than a part in a million."""
    return f"{float(f'{100 * value:.2g}'):+g}%" if abs(value) >= 1e-6 else "under 0.0001%"
