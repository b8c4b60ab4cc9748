"""The pieces that the terminal and the pages are both made of, and how numbers are written in them."""

import math
from dataclasses import dataclass

MISSING = "–"


@dataclass(frozen=True)
class Table:
    """Rows of plain text. The first `labels` columns are words, and the others numbers."""

    title: str
    header: list[str]
    rows: list[list[str]]
    caption: str = ""
    labels: int = 1


def number(value: float | None, digits: int = 3) -> str:
    """A number to so many significant digits."""
    return MISSING if value is None else f"{value:.{digits}g}"


def small(value: float | None, sign: str = "") -> str:
    """An error or a bound, in a form that lines up in a column."""
    if value is None:
        return MISSING
    mantissa, exponent = f"{value:{sign}.2e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def uncertain(value: float | None, error: float | None) -> str:
    """A Monte-Carlo figure, with its standard error as a percentage."""
    return f"{small(value)} ±{100 * error / value:2.0f}%" if value and error else small(value)


def share(value: float | None) -> str:
    """A fraction as a percentage."""
    return MISSING if value is None else f"{100 * value:.1f}%"


def plus_minus(value: float | None, error: float | None) -> str:
    """A value and its standard error, both rounded to the error's second digit."""
    if value is None or not error:
        return number(value, 6)
    (value_text, error_text), exponent = _rounded((value, error), error)
    return f"({value_text} ± {error_text}){exponent}" if exponent else f"{value_text} ± {error_text}"


def span(interval: list[float] | tuple[float, float] | None) -> str:
    """An interval, rounded as its width warrants."""
    if interval is None:
        return MISSING
    (low, high), exponent = _rounded(tuple(interval), (interval[1] - interval[0]) / 4)
    return f"[{low}, {high}]{exponent}"


def _rounded(values: tuple[float, ...], error: float) -> tuple[list[str], str]:
    size = max(map(abs, values)) or 1.0
    power = math.floor(math.log10(size))
    power = 0 if -3 <= power <= 4 else power
    decimals = max(0, 1 + power - math.floor(math.log10(max(error, 1e-12 * size))))
    return [f"{value / 10.0**power:.{decimals}f}" for value in values], f"e{power}" if power else ""


def printable(text: str) -> str:
    """Text from a file, without the control characters that a terminal would obey."""
    return "".join(character if character.isprintable() or character == "\n" else " " for character in text)
