"""The base of every settings object: strict types, and errors that name the key."""

import difflib
import os
from collections.abc import Collection, Iterable, Mapping
from typing import Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, field_validator


def unknown_key_message(key: str, known: Iterable[str]) -> str:
    """Name a key that does not exist, with the one that was probably meant."""
    names = sorted(known)
    close = difflib.get_close_matches(key, names, n=1)
    return f"unknown key {key!r} ({f'did you mean {close[0]!r}?' if close else 'the keys are ' + ', '.join(names)})"


def given_settings(
    settings: Mapping[str, Any],
    for_files: Collection[str],
    for_experiment: Collection[str],
    *,
    has_files: bool,
    runs: str = "an experiment",
) -> dict[str, Any]:
    """The settings that have a value, for a command that either reads files or `runs` something.

    Raises:
        ValueError: A key is unknown, or belongs to the other use.
    """
    given = {key: value for key, value in settings.items() if value is not None}
    for key in given:
        if key not in for_files and key not in for_experiment:
            raise ValueError(f"{unknown_key_message(key, {*for_files, *for_experiment})}.")
        if key not in (for_files if has_files else for_experiment):
            reason = f"sets up {runs}, not a file" if has_files else "says how to read files, and none is named"
            raise ValueError(f"`{key}` {reason}: drop it.")
    return given


class Settings(BaseModel):
    """Frozen settings. A bad or unknown one raises a plain ValueError with one line that names it."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False, populate_by_name=True)

    def __init__(self, /, **settings: Any) -> None:
        try:
            super().__init__(**settings)
        except ValidationError as error:
            problems: dict[object, str] = {}
            # A key that takes a number or a list fails once for each form: keep the form that was meant.
            for problem in sorted(error.errors(), key=lambda problem: problem["type"].endswith("_type")):
                problems.setdefault(problem["loc"][:1], self._describe(problem))
            raise ValueError("; ".join(problems.values()) + ".") from None

    @field_validator("*", mode="before")
    @classmethod
    def _plain(cls, value: Any) -> Any:
        """Let lists, NumPy values and paths stand for the tuples, numbers and strings that they hold.

        A quantity from the user's own Pint becomes text, so that its hertz is a cycle a second as everywhere else.
        """
        if hasattr(value, "magnitude"):
            return tuple(map(cls._plain, value)) if np.ndim(value.magnitude) else f"{value:D}"
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, list | tuple | range):
            return tuple(map(cls._plain, value))
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    @classmethod
    def _describe(cls, problem: Mapping[str, Any]) -> str:
        if not problem["loc"]:
            return str(problem["ctx"]["error"])
        key = str(problem["loc"][0])
        if problem["type"] == "extra_forbidden":
            return unknown_key_message(key, cls.model_fields)
        if problem["type"] == "missing":
            return f"`{key}` lacks a value" if len(problem["loc"]) > 1 else f"`{key}` is required"
        demand = problem["msg"].removeprefix("Value error, ").replace("Input should", "must")
        demand = demand.replace("a valid tuple", "a list").replace("Tuple should", "must").replace("a valid ", "a ")
        demand = demand.replace("a integer", "a whole number").split(" after validation")[0]
        return f"`{key}` {demand.replace('String should', 'must')}, not {repr(problem['input'])[:60]}"

    def _with(self, **changes: Any) -> Self:
        """A checked copy with some settings changed."""
        return type(self)(**dict(self) | changes)

    def to_dict(self) -> dict[str, Any]:
        """The settings that have a value.

        Returns:
            Each key with its value, as JSON and TOML can hold it.

        Example:
            >>> Experiment(qubits=4, alpha_range=(0.5, 1.5)).to_dict()["alpha_range"]
            [0.5, 1.5]
        """
        return self.model_dump(mode="json", exclude_none=True, by_alias=True)
