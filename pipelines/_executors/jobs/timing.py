"""When the passes of a run and the rounds of a loop ran, as a dataset's details hold it.

"ran" lists an interval of ISO 8601 for each, in UTC. Where the service does not say when a job ran, the interval goes
from the planning of the run to the arrival of the counts. "ran_times" says which of the two it is.
"""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from .ledger import WITH_COUNTS, Ledger, read_counts

_UNKNOWN = "unknown"
_STATED, _BOUNDS = "as the service states them", "bounds, from planning to collection"


def pass_times(folder: Path, ledger: Ledger) -> dict[str, Any]:
    """Passes that share a job share its times. Counts that an earlier release stored have none."""
    spans: list[list[str]] = [[] for _ in range(ledger.passes)]
    are_stated = True
    for job in ledger.jobs:
        for stored in (read_counts(folder, job, copy) for copy in job.copies if copy.state in WITH_COUNTS):
            are_stated &= stored.ran is not None
            span = _interval(*(stored.ran or (ledger.created, stored.fetched))) if stored.fetched else _UNKNOWN
            for number in set(job.passes if job.passes and len(spans) > 1 else [0]):
                spans[number].append(span)
    return _details([_covering(own) for own in spans], are_stated)


def round_times(earlier: Mapping[str, Any], done: int, parts: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Those of a loop whose details are `earlier` after `done` rounds, once the runs of a further round are in."""
    latest = _covering([span for part in parts for span in part.get("ran", [_UNKNOWN])])
    are_stated = all(one.get("ran_times") != _BOUNDS for one in (earlier, *parts))
    return _details([*earlier.get("ran", [_UNKNOWN] * done), latest], are_stated)


def _details(spans: list[str], are_stated: bool) -> dict[str, Any]:
    return {"ran": spans, "ran_times": _STATED if are_stated else _BOUNDS} if set(spans) != {_UNKNOWN} else {}


def _interval(start: datetime, end: datetime) -> str:
    """Rounded outwards to whole seconds."""
    ends = (start, end + timedelta(microseconds=999_999))
    return "/".join(f"{moment.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}" for moment in ends)


def _covering(spans: Sequence[str]) -> str:
    if not spans or _UNKNOWN in spans:
        return _UNKNOWN
    moments = [moment for span in spans for moment in span.split("/")]
    return f"{min(moments)}/{max(moments)}"
