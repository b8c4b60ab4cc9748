"""A result that has its answer, and runs the other methods only when something reads them.

Their bootstraps take ten times as long as the answer does, and the brief form of a lab trace shows none of them.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

from ....reconstruction import Estimate, Notice
from ....reconstruction._display import Document
from ..._core import Analysis, Answer, Dataset, Estimation, Progress, Sensitivity, silent
from ..._features.assembly import analysis_document, analyze_dataset
from .result import Result

_Item = TypeVar("_Item")


def asks_for_more(choices: Mapping[str, Any]) -> bool:
    """Whether the user's choices of a fit name something besides the answer."""
    return bool(choices.keys() & {"methods", "extend"})


def analyze_answer(dataset: Dataset, estimation: Estimation, progress: Progress = silent) -> Analysis:
    """The analysis by `ml` alone, which gives the same answer and warnings as that by every method."""
    return analyze_dataset(dataset, estimation._with(methods=["ml"]), progress)


class DeferredResult(Result):
    """The result of an `estimation` of which only `analyze_answer` has been run so far."""

    _answered: Analysis
    _estimation: Estimation

    @classmethod
    def after(cls, answered: Analysis, estimation: Estimation) -> Result:
        result = cls._of(answered)
        for name in ("_analysis", "estimates", "notes"):  # so that the properties below supply them
            del vars(result)[name]
        vars(result).update(_answered=answered, _estimation=estimation)
        return result

    @cached_property
    def _analysis(self) -> Analysis:
        return analyze_dataset(self._answered.dataset, self._estimation)

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        return self._analysis.estimates

    @cached_property
    def notes(self) -> tuple[Notice, ...]:
        return tuple(self._analysis.notes())

    @property
    def answer(self) -> Answer:
        return self._answered.answer

    @property
    def sensitivity(self) -> Sensitivity | None:
        return self._answered.precision.sensitivity

    def _by(self, method: str | None) -> Answer:
        return self._answered.converted(self._answered.best) if method in (None, "ml") else super()._by(method)

    def _document(self) -> Document:
        return replace(
            analysis_document(self._answered),
            sections=_OnDemand(lambda: analysis_document(self._analysis).sections),
            facts=_OnDemand(lambda: analysis_document(self._analysis).facts),
        )


class _OnDemand(Sequence[_Item]):
    """A sequence that is made when it is first read."""

    def __init__(self, make: Callable[[], Sequence[_Item]]) -> None:
        self._make = make

    @cached_property
    def _items(self) -> Sequence[_Item]:
        return self._make()

    def __len__(self) -> int:
        return len(self._items)

    def __getitem__(self, index: Any) -> Any:
        return self._items[index]
