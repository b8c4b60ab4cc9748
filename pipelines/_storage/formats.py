"""Reading JSON and TOML files of a bounded size and a known format."""

import json
import tomllib
from pathlib import Path
from typing import Any

_MAX_TOML_BYTES = 2**20
_MAX_JSON_BYTES = 2**28


def check_version(version: object, newest: int, path: Path) -> None:
    """Raise ValueError unless `version` is a format version that this release reads."""
    if type(version) is not int or version < 1:
        raise ValueError(f"{path}: format must be a whole number from 1 to {newest}, not {version!r}.")
    if version > newest:
        raise ValueError(f"{path} has format {version}, and this ghzsense reads up to {newest}. Upgrade ghzsense.")


def read_json(path: Path) -> dict[str, Any]:
    """The object in a JSON file."""
    try:
        content = json.loads(read_text(path, _MAX_JSON_BYTES))
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not valid JSON: {error}. Restore it from a copy.") from error
    if not isinstance(content, dict):
        raise ValueError(f"{path} must hold a JSON object, not a {type(content).__name__}.")
    return content


def read_versioned_json(path: Path, newest: int) -> dict[str, Any]:
    """The object in a JSON file whose `format` is at most `newest`."""
    content = read_json(path)
    check_version(content.get("format"), newest, path)
    return content


def read_versioned_toml(path: Path, newest: int) -> tuple[dict[str, Any], int]:
    """The keys in a TOML file, and its `format`. People write these by hand, so a missing one means 1."""
    try:
        content = tomllib.loads(read_text(path, _MAX_TOML_BYTES))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not valid TOML: {error}.") from error
    if not content:
        raise ValueError(f"{path} holds no settings. Check that it was saved whole; to run the defaults, name no file.")
    check_version(version := content.pop("format", 1), newest, path)
    return content, version


def read_text(path: Path, limit: int) -> str:
    """The text of a file of at most `limit` bytes."""
    try:
        with path.open("rb") as stream:
            content = stream.read(limit + 1)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}. Check the path.") from error
    if len(content) > limit:
        raise ValueError(f"{path} is larger than the limit of {limit // 2**20} MiB. Check that it is the right file.")
    try:
        # Windows editors and PowerShell add a byte-order mark, and the latter writes UTF-16.
        return content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        raise ValueError(f"{path} is not UTF-8 text (byte {error.start}). Save it as UTF-8.") from error
