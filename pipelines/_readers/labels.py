"""What the axis and the values of a trace are, for plots and for the choice of the envelope."""

from typing import Literal, TypedDict

from .._core import SECONDS
from ._tables import Column, without_unit
from .values import RawSamples

Quantity = Literal["time", "phase", "amplitude", "frequency"]
_AMPLITUDE_WORDS = {"amplitude", "amplitudes", "amp", "amps", "ampl", "gain", "gains"}
_FREQUENCY_WORDS = {"frequency", "frequencies", "freq", "freqs", "frequenz", "detuning"}


class AxisLabel(TypedDict):
    """The axis. Its `quantity` is None where neither its name nor its unit says what it is."""

    name: str
    unit: str | None
    quantity: Quantity | None


class ValueLabel(TypedDict):
    """The values that are fitted. Where they are 2p − 1 and no parity, `probability` names p, for plots to draw."""

    name: str
    unit: str | None
    probability: str | None


class Labels(TypedDict):
    """The "labels" of a dataset's details."""

    time: AxisLabel
    value: ValueLabel


def axis_label(column: Column, unit: str | None) -> AxisLabel:
    return AxisLabel(name=_title(column), unit=unit, quantity=_quantity(column, unit))


def value_label(column: Column, raw: RawSamples, *, is_readout: bool, is_calibrated: bool) -> ValueLabel:
    if is_calibrated:
        return ValueLabel(name="calibrated signal", unit=None, probability=None)
    if raw.kind in ("probability", "counts"):
        if column.mark == "one bit":
            return ValueLabel(name="2·P0 − 1", unit=None, probability="P0")
        if "even" in column.meaning.words:
            return ValueLabel(name="parity", unit=None, probability=None)
        return ValueLabel(name=f"2·{raw.probability} − 1", unit=None, probability=raw.probability)
    is_converted = column.stated_unit == "%" or (is_readout and "dB" in (column.stated_unit or ""))
    name = "projected readout" if is_readout else _title(column)
    return ValueLabel(name=name, unit=None if is_converted else column.stated_unit, probability=None)


def _quantity(column: Column, unit: str | None) -> Quantity | None:
    """The unit decides, and then the name."""
    if unit in SECONDS:
        return "time"
    if unit in ("rad", "deg"):
        return "phase"
    if (unit or "").endswith("Hz"):
        return "frequency"
    if column.meaning.role == "time":
        return "time"
    if any(_AMPLITUDE_WORDS.intersection(meaning.words) for meaning in column.meanings):
        return "amplitude"
    if any(_FREQUENCY_WORDS.intersection(meaning.words) for meaning in column.meanings):
        return "frequency"
    return "phase" if column.meaning.role == "angle" else None


def _title(column: Column) -> str:
    """Its most descriptive name, without the unit."""
    return without_unit(max((column.label, *(name for name in column.aliases if ":" not in name[-2:])), key=len))
