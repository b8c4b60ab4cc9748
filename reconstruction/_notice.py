"""The warning that travels with a result."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Notice:
    """A reason to distrust a result, or to look at it twice.

    Attributes:
        code: A stable identifier for programs to match on.
        message: The cause and, where there is one, the remedy.
        rows: The samples that it is about, counted from 1 in the order given. Empty if it is about them all.

    Example:
        >>> from ghzsense.reconstruction import estimate
        >>> estimate([0, 1, 2, 3], [5, 5, 5, 5]).warnings[0].code
        'no_oscillation'
    """

    code: str
    message: str
    rows: tuple[int, ...] = ()
