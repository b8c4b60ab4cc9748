"""The columns that flags name."""

from collections.abc import Mapping, Sequence

from ._tables import Column, Table, fold, interpret, listing, quote


class NoSuchColumnError(ValueError):
    """A flag names no column of this table, though it may name one of another table in the file."""


def flagged_columns(table: Table, flags: Mapping[str, str | int]) -> dict[str, Column]:
    """The columns that the user chose, by role."""
    chosen = {}
    for role, flag in flags.items():
        text, option = str(flag).strip(), f"--{role}-column"
        if text.lower() == "none" and role not in ("time", "value"):
            continue
        if role == "value" and text.count(",") == 1 and not matching(table.columns, text):
            text, other = text.split(",")
            chosen["other_outcome"] = find_column(table.columns, other.strip(), option)
        chosen[role] = find_column(table.columns, text.strip(), option)
    if len(set(chosen.values())) < len(chosen):
        raise ValueError("the column flags give one column two roles. Choose a different column for each.")
    if "value" in chosen and chosen["value"].meaning.words[:1] == ("exact",):
        raise ValueError("an 'exact' column holds expectation values, not samples. Choose another --value-column.")
    if table.unmatched_header and not {"time", "value"} <= chosen.keys():
        raise ValueError(
            f"the names on {table.unmatched_header} do not match the {len(table.columns)} columns below. Correct the "
            "header or the separators, or give --time-column and --value-column as numbers."
        )
    return chosen


def matching(columns: Sequence[Column], text: str) -> list[Column]:
    """The columns that a flag may mean: by number, by name as written, in any case, or without the unit."""
    meaning = interpret(text)
    if text.isdecimal():
        return [column for column in columns if str(column.number) == text]
    return (
        [column for column in columns if column.label == text]
        or [column for column in columns if fold(column.label) == fold(text)]
        or [column for column in columns if fold(text) in map(fold, column.aliases)]
        or [c for c in columns if meaning.words and not meaning.unit and meaning.words in (m.words for m in c.meanings)]
    )


def find_column(columns: Sequence[Column], text: str, option: str) -> Column:
    """The one column that the text of an option names."""
    found = matching(columns, text)
    if not found:
        raise NoSuchColumnError(
            f"{option} {quote(text)} matches no column. Give a name or number from: {choices(columns)}."
        )
    if len(found) > 1:
        raise ValueError(
            f"{option} {quote(text)} matches several columns. Give the number of one of: {choices(found)}."
        )
    return found[0]


def choices(columns: Sequence[Column]) -> str:
    """Columns with their numbers, for a message."""
    return listing(f"{column.number} {quote(column.name)}" if column.name else str(column.number) for column in columns)


def ambiguity_error(role: str, columns: Sequence[Column]) -> ValueError:
    return ValueError(f"the {role} could be any of the columns {choices(columns)}. Choose one with --{role}-column.")
