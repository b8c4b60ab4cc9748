"""Keep credentials out of the exceptions, warnings and log records of other people's clients."""

import logging
import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

T = TypeVar("T")

_SECRET_VARIABLE = re.compile(r"TOKEN|SECRET|PASSWORD|(API|ACCESS)_?KEY", re.IGNORECASE)
_LABELLED_SECRET = re.compile(
    r"""(bearer\s+|apikey\s+|(?:token|api[_-]?key|password|secret)["']?\s*[=:]\s*["']?)[\w.~+/=-]{8,}""", re.IGNORECASE
)
# Shorter values of such variables are switches (TOKENIZERS_PARALLELISM=false), not credentials.
_SHORTEST_SECRET = 8


def redact(text: str, secrets: Iterable[str] = ()) -> str:
    """Blank out the given secrets, those in the environment, and whatever the text itself labels as one."""
    from_environment = (
        value for name, value in os.environ.items() if _SECRET_VARIABLE.search(name) and len(value) >= _SHORTEST_SECRET
    )
    for secret in sorted({value.strip() for value in (*secrets, *from_environment)} - {""}, key=len, reverse=True):
        text = text.replace(secret, "[hidden]")
    return _LABELLED_SECRET.sub(r"\1[hidden]", text)


def describe(error: BaseException) -> str:
    """An exception's text, without the quotes that Qiskit's errors put around it."""
    return str(getattr(error, "message", None) or error).strip() or type(error).__name__


def discreetly(
    call: Callable[[], T],
    doing: str,
    secrets: Iterable[str] = (),
    *,
    remedy: Callable[[Exception], str | None] = lambda error: None,
) -> T:
    """Call a client, and redact whatever it raises, warns of or logs.

    Args:
        call: The work.
        doing: What the work is, to follow "Could not".
        secrets: Credentials known to be in use.
        remedy: Gives advice for an exception that is the user's to put right, and None for any other.

    Raises:
        ValueError: If there is a remedy.
        RuntimeError: For any other failure.
    """
    with _redacted_output(tuple(secrets)):
        try:
            return call()
        except Exception as error:
            advice = remedy(error)
            message = redact(f"Could not {doing}: {describe(error).rstrip('.')}. {advice or ''}".strip(), secrets)
    # Raised out here so that the original, with its text and its request, is not attached as the context.
    raise ValueError(message) if advice else RuntimeError(message)


@contextmanager
def _redacted_output(secrets: tuple[str, ...]) -> Iterator[None]:
    make_record, show_warning = logging.getLogRecordFactory(), warnings.showwarning

    def make_redacted_record(*args: Any, **kwargs: Any) -> logging.LogRecord:
        record = make_record(*args, **kwargs)
        record.msg, record.args, record.exc_info = redact(record.getMessage(), secrets), (), None
        return record

    def show_redacted_warning(message: Warning | str, *args: Any, **kwargs: Any) -> None:
        show_warning(redact(str(message), secrets), *args, **kwargs)

    logging.setLogRecordFactory(make_redacted_record)
    warnings.showwarning = show_redacted_warning
    try:
        yield
    finally:
        logging.setLogRecordFactory(make_record)
        warnings.showwarning = show_warning
