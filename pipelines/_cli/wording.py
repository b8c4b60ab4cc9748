"""Messages name a setting by its keyword, in backticks. The command line shows the flag in its place."""

import re

from .._keys import ADAPT, ANALYZE, EXPERIMENT, NOISE, PLAN, STABILITY

_ARGUMENTS = ("out", "overwrite", "workers", "scheduler", "resubmit", "dry_run", "wait", "session")
_KEYWORDS = {*EXPERIMENT, *PLAN, *ADAPT, *ANALYZE, *NOISE, *STABILITY, *_ARGUMENTS}
_NAMED_OTHERWISE = {
    "analyze_all": "--all",
    "list_traces": "--list",
    "confirm=True": "--yes",
    "rounds=None": "--shot-by-shot",
}


def flag_of(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")


def with_flags(message: str) -> str:
    """The message with `gate_error` as --gate-error, and `model='parity'` as --model parity. Other text stays."""
    return re.sub(r"`((\w+)(?:=([^`]*))?)`", _as_flag, message)


def _as_flag(match: re.Match[str]) -> str:
    marked, keyword, value = match.groups()
    if marked in _NAMED_OTHERWISE or keyword not in _KEYWORDS:
        return _NAMED_OTHERWISE.get(marked, match[0])
    if value in (None, "True"):
        return flag_of(keyword)
    return flag_of(f"no_{keyword}") if value == "False" else flag_of(keyword) + " " + value.strip("'\"")
