"""The base of every settings object: strict types, and errors that name the key."""

import os
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, field_validator

from ._storage import unknown_key_message


class Settings(BaseModel):
    """Frozen settings. A bad or unknown one raises a plain ValueError with one line that names it."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)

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
        """Let lists, NumPy values and paths stand for the tuples, numbers and strings that they hold."""
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, list | tuple | range):
            return tuple(item.item() if isinstance(item, np.generic) else item for item in value)
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    @classmethod
    def _describe(cls, problem: Mapping[str, Any]) -> str:
        if not problem["loc"]:
            return str(problem["ctx"]["error"])
        key = str(problem["loc"][0])
        if problem["type"] == "extra_forbidden":
            return unknown_key_message(key, cls.model_fields)
        if problem["type"] == "missing":
            return f"{key} lacks a value" if len(problem["loc"]) > 1 else f"{key} is required"
        demand = problem["msg"].removeprefix("Value error, ").replace("Input should", "must")
        demand = demand.replace("a valid tuple", "a list").replace("Tuple should", "must").replace("a valid ", "a ")
        demand = demand.replace("a integer", "a whole number").split(" after validation")[0]
        return f"{key} {demand.replace('String should', 'must')}, not {repr(problem['input'])[:60]}"

    def _with(self, **changes: Any) -> Self:
        """A checked copy with some settings changed."""
        return type(self)(**dict(self) | changes)

    def to_dict(self) -> dict[str, Any]:
        """The settings that have a value, as JSON and TOML can hold them."""
        return self.model_dump(mode="json", exclude_none=True)
