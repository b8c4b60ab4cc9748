import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ghzsense.pipelines._storage import csv_text
from ghzsense.reconstruction._display import plus_minus, span


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1.23456, 0.0123, "1.235 ± 0.012"),
        (-1234567.0, 890.0, "(-1.23457 ± 0.00089)e6"),
        (2.5e-7, 3e-9, "(2.500 ± 0.030)e-7"),
        (3.0, None, "3"),
        (None, None, "–"),
    ],
)
def test_a_value_is_rounded_to_its_error(value, error, text):
    assert plus_minus(value, error) == text


@given(st.floats(-1e12, 1e12), st.floats(1e-9, 1e3), st.integers(-15, 15))
def test_a_printed_interval_loses_little_of_its_width(low, width, power):
    low, width = low * 10.0**power, max(width, abs(low) * 1e-9) * 10.0**power
    ends, _, exponent = span((low, low + width))[1:].partition("]")
    assert [float(end + exponent) for end in ends.split(", ")] == pytest.approx([low, low + width], abs=width / 50)


@given(st.text(st.characters(codec="utf-8", exclude_characters="\0")), st.floats(allow_nan=False))
def test_csv_keeps_numbers_exact_and_text_inert(text, value):
    _, (cell, digits) = csv.reader(io.StringIO(csv_text(["text", "value"], [[text, value]])))
    assert float(digits) == value
    assert cell.endswith(text.replace("\r", " "))
    assert not cell.lstrip().startswith(("=", "+", "-", "@"))
