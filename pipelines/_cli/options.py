"""The flags: those of the settings, made from their declarations, and those that several commands share."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import click

from .._keys import EXPERIMENT, Declared
from .wording import flag_of, with_flags

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
PATH = click.Path(path_type=Path)
_OUTPUT = "Output"


class _Flag(click.Option):
    """An option that `--help` lists under the title of its group."""

    def __init__(self, *arguments: Any, group: str, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.group = group


class Command(click.Command):
    """A command whose help lists its flags in groups."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                groups.setdefault(getattr(parameter, "group", _OUTPUT), []).append(record)
        for title, records in groups.items():
            with formatter.section(title):
                formatter.write_dl(records)


class _OneOrMany(click.ParamType):
    """A number, or several with commas between them."""

    def __init__(self, kind: type, *, always_many: bool = False) -> None:
        self.kind, self.always_many, self.name = kind, always_many, kind.__name__

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        parts = str(value).split(",")
        # "2,500" is a thousands separator and "0,01" a decimal comma far more often than either is a list.
        if self.kind is float and len(parts) > 1 and not all("." in part or "e" in part for part in parts):
            self.fail(f"{value!r} is ambiguous: write decimals with a point, as in 0.01 or 0.0,0.02", param, ctx)
        try:
            numbers = tuple(self.kind(part) for part in parts)
        except ValueError:
            number = "whole number" if self.kind is int else "number"
            self.fail(f"{value!r} is not a {number}, or several with commas", param, ctx)
        return numbers if self.always_many or len(numbers) > 1 else numbers[0]


class _Quantity(click.ParamType):
    """A bare number, or text for the settings to read as a number with its unit."""

    name = "quantity"

    def __init__(self, *, per_qubit: bool = False) -> None:
        self.per_qubit = per_qubit

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        # A part that is all digits is more likely half of a number with a decimal comma, which the settings refuse.
        parts = str(value).split(",")
        if self.per_qubit and len(parts) > 1 and (len(parts) > 2 or not parts[0].lstrip("+-").isdigit()):
            return tuple(self.convert(part, param, ctx) for part in parts)
        try:
            return float(value)
        except ValueError:
            return value


class _WholeOrWord(click.ParamType):
    """A whole number, or one of a few words."""

    name = "number"

    def __init__(self, words: list[str]) -> None:
        self.words = words

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if value not in self.words and not str(value).isdecimal():
            self.fail(f"{value!r} is neither a whole number nor {' or '.join(map(repr, self.words))}", param, ctx)
        return value if value in self.words else int(value)


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.replace(",", " ").split())


_FORMS: dict[str, dict[str, object]] = {
    "text": {},
    "each qubit": {"type": _Quantity(per_qubit=True)},
    "range": {"type": _Quantity(), "nargs": 2},
    "number or list": {"type": _OneOrMany(float)},
    "whole or list": {"type": _OneOrMany(int)},
    "wholes": {"type": _OneOrMany(int, always_many=True)},
    "names": {"type": _names},
    "repeated": {"multiple": True},
}


def _how_written(setting: Declared) -> Mapping[str, Any]:
    """Click's keywords for a setting's value, from its form, its unit or else its type."""
    if setting.key.form is not None:
        return _FORMS[setting.key.form]
    if setting.key.unit is not None:
        return {"type": _Quantity()}
    kinds = list(_kinds(setting.type))
    words, is_whole = [kind for kind in kinds if isinstance(kind, str)], int in kinds
    if words:
        return {"type": _WholeOrWord(words) if is_whole else click.Choice(words)}
    return {"is_flag": True} if bool in kinds else {"type": int if is_whole else float if float in kinds else str}


def _kinds(hint: Any) -> Iterator[object]:
    """The plain types and the words that a type allows."""
    if get_origin(hint) is Literal:
        yield from (value if isinstance(value, str) else type(value) for value in get_args(hint))
    elif get_args(hint):
        yield from (kind for part in get_args(hint) for kind in _kinds(part))
    else:
        yield hint


def flag(group: str, *names: str, **options: Any) -> Decorator:
    """`click.option`, for a flag that `--help` lists in a group."""
    return click.option(*names, cls=_Flag, group=group, **options)


def flags(*decorators: Decorator) -> Decorator:
    """Several flags as one decorator, in this order."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def setting_flags(settings: Mapping[str, Declared]) -> Decorator:
    """A flag for each of these settings. Every default is None, so that only the flags really given override a file."""

    def one(setting: Declared) -> Decorator:
        written, spelling = _how_written(setting), flag_of(setting.name)
        if written.get("is_flag") and setting.name in EXPERIMENT:  # So that it can undo a file's key.
            spelling += "/" + flag_of(f"no_{setting.name}")
        shown = {"help": with_flags(setting.key.help), "metavar": setting.key.metavar}
        return flag(setting.group, spelling, setting.name, default=None, **shown, **written)

    return flags(*(one(setting) for setting in settings.values() if setting.key.form != "none"))


def given(values: Mapping[str, Any]) -> dict[str, Any]:
    """The flags that the user set."""
    return {key: value for key, value in values.items() if value is not None and value != ()}


def out_flag(help_text: str, metavar: str = "DIR", *, required: bool = False) -> Decorator:
    return click.option("--out", type=PATH, metavar=metavar, required=required, help=help_text)


def device_flag(name: str, help_text: str) -> Decorator:
    return flag("On a device", name, is_flag=True, help=help_text)


experiment_flags = flags(
    click.argument("file", metavar="[EXPERIMENT.toml]", required=False, type=PATH), setting_flags(EXPERIMENT)
)
runner_flags = flags(
    flag("Parallel work", "--workers", type=int, metavar="N", help="Processes on this machine. [all cores]"),
    flag("Parallel work", "--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead."),
)
overwrite_flag = click.option("--overwrite", is_flag=True, help="Replace what an earlier run left at --out.")
figures_flag = click.option("--figures", type=PATH, metavar="DIR", help="Export the figures here, as PDF and SVG.")
verbose_flag = click.option("-v", "--verbose", is_flag=True, help="Print every table, and what was done.")
json_flag = click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")
result_flags = flags(figures_flag, verbose_flag, json_flag)
