"""Messages are written once, in the keywords of Python and of files. On the command line they name the flags."""

import re
from pathlib import Path

from .options import KEYS

# A key that is also a plain word counts as a key only where a message treats it as one.
_BEFORE = r"(?:^|; |(?:[Gg]ive|[Dd]rop|[Ss]et|raise|lower|takes no|with) )"
_AFTER = (
    r"(?= must | = | lists | is required | needs a | has the unknown | is a (?:field|rotation)| is in \w+, | when | or "
    r"| to '|[.,:](?!\S)|$)"
)
_ALL = (*KEYS, "total_shots", "max_time", "overhead", "tones", "band", "workers")
_ALL += ("total_qubits", "target_precision", "time_step", "sizes", "rounds", "calibrated")
_JOINED = "|".join(key for key in _ALL if "_" in key)
_PLAIN = "|".join(key for key in _ALL if "_" not in key)


def with_flags(message: str) -> str:
    """The message with `gate_error` as `--gate-error`, and so on. One about a settings file keeps its keys."""
    message = re.sub(r"`([a-z]\w*)(?:=([^`]*))?`", _as_flag, message)
    if re.match(r".*?\.toml(?:: |, in the cell)", message):
        return message
    file, colon, rest = message.partition(": ")
    if file in _ALL and Path(file).is_file():  # A message about a file starts with its name.
        return file + colon + with_flags(rest)
    message = re.sub(r"\b(model|decay) '(\w+)'(?=[.,]| for)", r"--\1 \2", message)
    message = re.sub(rf"\b({_PLAIN})( and \w+ set the same thing)", r"--\1\2", message)
    message = re.sub(rf"\b({_PLAIN})( set the same thing)", r"--\1\2", message)
    message = re.sub(rf"({_BEFORE}|settings given: )({_PLAIN}){_AFTER}", r"\1--\2", message)
    # Quotes, dots and slashes mark a name that the user wrote, such as a column's or a file's.
    return re.sub(
        rf"(?<![\w'\"./\\-])(?<! at )({_JOINED})(?![\w'\"/\\]|\.\w)",
        lambda key: "--" + key[1].replace("_", "-"),
        message,
    )


def _as_flag(match: re.Match[str]) -> str:
    flag, value = "--" + match[1].replace("_", "-"), (match[2] or "").strip("'")
    return f"{flag} {value}" if value not in ("", "True") else flag
