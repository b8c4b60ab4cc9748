"""Labber: `Data/Data` is (inner step, channel, outer steps), and `Traces` holds the channels that return a vector."""

import re
from typing import Any

import numpy as np

from .._tables import Array, Budget, attribute_texts, printable_name, texts
from .hdf5_access import attributes, is_group, load, member, members


def is_labber(file: Any) -> bool:
    return all(member(file, path) is not None for path in ("Data/Data", "Data/Channel names"))


def read_labber(file: Any, budget: Budget) -> list[Array]:
    """The channels of every log in a file. A log that was appended stands in a group such as `Log_2`."""
    later = [(name, node) for name, node in members(file) if re.fullmatch(r"Log_\d+", name) and is_labber(node)]
    logs = [(("Log_1",) if later else (), file), *(((name,), node) for name, node in later)]
    return [array for path, log in logs for array in _read_log(log, file, path, budget)]


def _read_log(log: Any, file: Any, path: tuple[str, ...], budget: Budget) -> list[Array]:
    def field(table: str, name: str) -> list[str]:
        node = next((node for node in (member(log, table), member(file, table)) if node is not None), None)
        if node is None:
            return []
        rows = load(node, budget)
        fields = rows.dtype.names or ()
        if name in fields or not name:
            return list(map(printable_name, texts(rows[name or fields[0]] if fields else rows)))
        return []

    units = dict(zip(field("Channels", "name"), field("Channels", "unitPhys"), strict=False))
    logged = field("Log list", "")
    names, parts = field("Data/Channel names", "name"), field("Data/Channel names", "info")
    data = load(log["Data/Data"], budget)
    if data.ndim != 3 or data.shape[1] != len(names):
        raise ValueError(f"its data has the shape {data.shape}, but {len(names)} channels. Export the trace as CSV.")
    channels: dict[str, Any] = {}
    for index, (name, part) in enumerate(zip(names, parts or [""] * len(names), strict=True)):
        values = data[:, index, :].T.ravel()
        channels[name] = channels.get(name, 0) + (1j * values if part == "Imaginary" else values)
    stepped = [name for name in channels if name not in logged] if logged else list(channels)[:1]
    settings = [Array((*path, name), channels[name], units.get(name), mark="setting") for name in stepped]
    measured = [
        Array((*path, name), values, units.get(name), mark="readout" if np.iscomplexobj(values) else None)
        for name, values in channels.items()
        if name not in stepped
    ]
    arrays = [*settings, *measured] if measured else []
    for name in logged:
        if "/" not in name and member(log, f"Traces/{name}") is not None:
            arrays += _read_vectors(log["Traces"], (*path, name), units.get(name), settings, budget)
    return arrays


def _read_vectors(
    group: Any, path: tuple[str, ...], unit: str | None, settings: list[Array], budget: Budget
) -> list[Array]:
    """A channel that holds (sample, real and imaginary part, step), with an axis of its own."""
    name = path[-1]
    spacing, length = member(group, f"{name}_t0dt"), member(group, f"{name}_N")
    if spacing is None or is_group(spacing):
        return [Array((*path, name), problem="it has no evenly spaced axis. Export the trace as CSV.")]
    data, own = load(group[name], budget), attributes(group[name])
    values = (data[:, 0] + 1j * data[:, 1] if data.shape[1] == 2 else data[:, 0]).T
    start, step = load(spacing, budget).reshape(-1, 2)[: len(values)].T
    index = np.arange(values.shape[1])
    if length is not None:  # Shorter vectors are padded.
        values = np.where(index < load(length, budget).reshape(-1, 1)[: len(values)], values, np.nan)
    axis = np.broadcast_to(start[:, None] + step[:, None] * index, values.shape)
    axis_name, axis_unit = ("".join(attribute_texts(own, key)) for key in ("x, name", "x, unit"))
    return [
        *(
            Array((*path, setting.name), setting.values[: len(values)].repeat(len(index)), setting.unit, mark="setting")
            for setting in settings
        ),
        Array((*path, axis_name or "x"), axis.ravel(), axis_unit, mark="setting"),
        Array((*path, name), values.ravel(), unit, mark="readout" if np.iscomplexobj(values) else None),
    ]
