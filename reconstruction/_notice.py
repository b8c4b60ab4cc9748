"""The warning that travels with a result."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Notice:
    """A reason to distrust a result, or to look at it twice.

    Attributes:
        code: A stable identifier for programs to match on.
        message: The cause and, where there is one, the remedy.
    """

    code: str
    message: str
