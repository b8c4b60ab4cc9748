"""The roles of columns, and what their values are."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ghzsense.pipelines._readers import read_lab_file

T = np.arange(12) * 0.25
K = np.round(500 + 450 * np.cos(2.1 * T)).astype(int)
Y = np.round(K / 500 - 1, 3)


def rows(template):
    """Twelve lines of one trace: time t, parity y, probability p, k successes and f failures in 1000 shots."""
    return "".join(
        template.format(i=i, t=t, y=y, k=k, f=1000 - k, p=k / 1000) + "\n"
        for i, (t, y, k) in enumerate(zip(T, Y, K, strict=True))
    )


def table(**columns):
    lines = zip(*(array.tolist() for array in np.broadcast_arrays(*columns.values())), strict=True)
    return "".join(",".join(map(str, line)) + "\n" for line in [columns, *lines])


def read(content, **options):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "trace.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_lab_file(path, **options)


def codes(file):
    return [warning.code for warning in file.notices]


@pytest.mark.parametrize(
    ("header", "template", "expected"),
    [
        ("Std Error,SIGNAL,Delay", "0.1,{y},{t}", "Delay,SIGNAL,Std Error"),
        ("x,y,yerr", "{t},{y},0.1", "x,y,yerr"),
        ("t,t_err,value,value_err", "{t},0.01,{y},0.1", "t,value,value_err"),
        ("t,parity,readout_error", "{t},{y},0.01", "t,parity"),
        ("t,signal,signal fit,reference", "{t},{y},{p},{k}", "t,signal"),
        ("t,sigma_z", "{t},{y}", "t,sigma_z"),
        ("t,<sigma_z>,err", "{t},{y},0.1", "t,<sigma_z>,err"),
        ("time,delay_ns,signal", "12:00:{i:02},{t},{y}", "delay_ns,signal"),
        ("delay,phi,parity", "5,{t},{y}", "phi,parity"),
        ("k,t,value", "{i},{t},{y}", "t,value"),
        ("T (K),tau,mean,sem", "4.{i},{t},{y},0.1", "tau,mean,sem"),
        ("n,t,parity", "50,{t},{y}", "t,parity"),
        ("Zeit,Messwert,Fehler", "{t},{y},0.1", "Zeit,Messwert,Fehler"),
        ("length,Ch1", "{t},{y}", "length,Ch1"),
        ("Ch1,length", "{y},{t}", "length,Ch1"),
    ],
)
def test_columns_are_known_by_name(header, template, expected):
    file = read(header + "\n" + rows(template))
    assert ",".join(file.details["columns"].values()) == expected
    np.testing.assert_array_equal([file.samples.t, file.samples.values], [T, Y])
    assert file.notices == ()


@pytest.mark.parametrize(
    ("content", "flag"),
    [
        ("t,x,y\n" + rows("{t},{y},{p}"), "`value_column`"),
        ("t,signal_a,signal_b\n" + rows("{t},{y},{t}"), "`value_column`"),
        ("time,delay,signal\n" + rows("17000{i:02},{t},{y}"), "`time_column`"),
        ("time,phi,signal\n" + rows("17000{i:02},{t},{y}"), "`time_column`"),
        ("t,value,std,sem\n" + rows("{t},{y},0.5,0.01"), "`sigma_column`"),
        ("t,exact\n" + rows("{t},{y}"), "`value_column`"),
        ("t,sigma\n" + rows("{t},{p}"), "`value_column`"),
        ("# Ramsey signal, delay sweep\n" + rows("{t},{y}"), "`time_column`"),
        (rows("{t},{k},{f}"), "`value_column`"),
        (rows("{t},{y},{p},0.1,0.1"), "`value_column`"),
    ],
    ids=lambda item: item[:24],
)
def test_ambiguity_names_the_flag_that_settles_it(content, flag):
    with pytest.raises(ValueError, match=flag):
        read(content)


@pytest.mark.parametrize(("template", "role"), [("{t} {y} 0.03", "sigma"), ("{t} {k} 1000", "shots")])
def test_a_third_column_without_a_name_is_taken_with_a_warning(template, role):
    file = read(rows(template))
    assert file.details["columns"][role] == "column 3"
    assert codes(file) == ["assumed_column"]
    assert read(rows(template), **{f"{role}_column": 3}).notices == ()


def test_flags_take_names_and_numbers():
    content = "a,Time (us),I,Q,err\n" + rows("{i},{t},{y},{p},0.1")
    file = read(content, time_column="time", value_column="3", imag_column="q", sigma_column=5)
    np.testing.assert_array_equal(file.samples.values, Y + 1j * (K / 1000))
    np.testing.assert_array_equal(file.samples.sigma, np.full(12, 0.1 + 0.1j))
    assert read(content, value_column="I", sigma_column="none").samples.sigma is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"value_column": "signal"}, "matches no column.*1 't', 2 'value'"),
        ({"value_column": 0}, "matches no column"),
        ({"time_column": 1, "value_column": "t"}, "two roles"),
        ({"value_column": "exact"}, "not samples"),
        ({"shots": 0}, "positive whole"),
        ({"shots": "shots"}, "`shots_column`"),
        ({"shots": 10, "shots_column": 3}, "Keep one"),
        ({"kind": "volts"}, "Choose from"),
        ({"kind": "counts"}, "need their shots"),
        ({"kind": "probability"}, "from 0 to 1"),
        ({"decimal": ";"}, "decimal mark"),
    ],
)
def test_bad_flags(options, message):
    with pytest.raises(ValueError, match=message):
        read(table(t=T, value=Y, exact=Y), **options)


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("Time (µs),y", "us"),
        ("Time（μs）,y", "us"),
        ("delay_ns,y", "ns"),
        ("delayNs,y", "ns"),
        ("t [s],y", "s"),
        ("tau/us,y", "us"),
        ("wait in milliseconds,y", "ms"),
        ("phi (°),y", "deg"),
        ("t (1/J),y", "1/J"),
        ("Delay,Signal\nps,V\nfirst try,good", "ps"),
        ("foo,bar\n[rad],[-]", "rad"),
        ("t,y\n-,-", None),
        ("times,y", None),
    ],
)
def test_time_units(header, unit):
    samples = read(header + "\n" + rows("{t},{y}")).samples
    assert samples.time_unit == unit
    np.testing.assert_array_equal(samples.t, T)


def test_the_time_unit_flag_names_but_never_contradicts():
    assert read(table(t=T, y=Y), time_unit="µs").samples.time_unit == "us"
    with pytest.raises(ValueError, match="never rescaled"):
        read("t,y\n" + rows("{t} ns,{y}"), time_unit="us")


@pytest.mark.parametrize(
    "header",
    [
        "#Data:\n#=====\n#Controlled variable(s)\tSignal\tSignal2\tError\tError2\n",
        "# [General]\n# column_headers='Tau (s);;Signal;;Signal2;;Error;;Error2'\n# \n# ---- END HEADER ----\n",
    ],
)
def test_qudi_in_alternating_mode(header):
    content = header + rows("{t}\t{y}\t{p}\t0.1\t0.2")
    first, second = read(content), read(content, value_column="Signal2")
    assert (first.details["columns"]["value"], first.samples.sigma[0], first.samples.time_unit) == ("Signal", 0.1, "s")
    assert codes(first) == ["second_signal"]
    assert (second.samples.sigma[0], second.notices) == (0.2, ())


def test_the_error_of_one_signal_is_not_lent_to_another():
    content = "t,signal,error,reference\n" + rows("{t},{y},0.1,{p}")
    assert "sigma" not in read(content, value_column="reference").details["columns"]


@pytest.mark.parametrize(
    ("header", "template", "options"),
    [
        ("t,counts,shots", "{t},{k},1000", {}),
        ("t,successes,N", "{t},{k},1000", {}),
        ("t,counts", "{t},{k}", {"shots": 1000}),
        ("t,counts,shots,p", "{t},{k},1000,{p}", {}),
        ("phi,n_odd,n_even", "{t},{f},{k}", {}),
        ("t,0,1", "{t},{k},{f}", {}),
        ("t,00,11", "{t},{k},{f}", {"value_column": "2,3"}),
        ("t,P(1),shots", "{t},{p},1000", {}),
        ("t,population,shots", "{t},{p:.1%},1000", {}),
        ("t,parity,shots", "{t},{y},1000", {}),
        ("t,value,shots", "{t},{k},1000", {}),
        ("t,value,shots", "{t},{p},1000", {}),
        ("t,value,shots", "{t},{y},1000", {}),
    ],
)
def test_every_way_to_write_counts_gives_the_same_parities(header, template, options):
    file = read(header + "\n" + rows(template), **options)
    np.testing.assert_allclose(file.samples.values, Y, atol=1e-12)
    np.testing.assert_allclose(file.samples.sigma, np.sqrt((1 - Y**2) / 1000), rtol=0.01)
    np.testing.assert_array_equal(file.samples.outcomes, np.full(12, 1000))
    assert file.notices == ()


def test_sigma_is_scaled_with_its_probability():
    samples = read(table(t=T, prob=K / 1000, err=0.01)).samples
    np.testing.assert_allclose([samples.values, samples.sigma], [Y, np.full(12, 0.02)], atol=1e-12)
    assert samples.outcomes is None


def test_sigma_never_vanishes():
    counts = np.array([0, 3, 10, 7, 0])
    p = counts / 10
    wald = np.sqrt(p * (1 - p) / 10)
    floor = 2 * np.sqrt(1 / 12 * 11 / 12 / 10)
    assert read(table(t=T[:5], counts=counts, shots=10)).samples.sigma[0] == pytest.approx(floor)
    assert read(table(t=T[:5], p=p, sigma=wald, shots=10)).samples.sigma[:2] == pytest.approx([floor, 2 * wald[1]])
    without_shots = read(table(t=T[:5], p=p, sigma=wald))
    assert codes(without_shots) == ["zero_sigma"]
    assert without_shots.samples.sigma.min() > 0
    assert read(table(t=T, y=Y, sigma=0)).samples.sigma is None


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"y": Y, "sigma": np.where(T == 0.5, -1, 0.1)}, "negative in data row 3"),
        ({"counts": K, "shots": 1000.5}, "whole number"),
        ({"counts": np.where(T == 0.5, 1001, K), "shots": 1000}, r"holds 1001 \(data row 3\)"),
    ],
)
def test_impossible_numbers_are_refused(columns, message):
    with pytest.raises(ValueError, match=message):
        read(table(t=T, **columns))


def test_gaps_in_sigma_and_shots():
    assert len(read(table(t=T, counts=K * (T > 0), shots=1000 * (T > 0))).samples.t) == 11
    sparse = read(table(t=T, y=Y, sigma=np.where(T < 1, 0.1, np.nan)))
    assert (len(sparse.samples.t), sparse.samples.sigma, codes(sparse)) == (12, None, ["missing_values"])


def test_photon_counts_and_volts_stay_as_they_are():
    for content in (table(t=T, counts=K), table(t=T, counts=K, reps=10), table(t=T, signal=K / 77, shots=1000)):
        file = read(content)
        assert (file.samples.sigma, file.samples.outcomes) == (None, None)
        assert file.samples.values.max() > 2


def test_a_value_between_0_and_1_is_settled_by_its_sigma_or_called_ambiguous():
    value = np.array([0.9, 0.8, 0.5, 0.3, 0.2, 0.4])
    columns = {"t": T[:6], "value": value, "shots": 100}
    np.testing.assert_allclose(read(table(**columns, sigma=np.sqrt((1 - value**2) / 100))).samples.values, value)
    probabilities = read(table(**columns, sigma=np.sqrt(value * (1 - value) / 100)))
    np.testing.assert_allclose(probabilities.samples.values, 2 * value - 1)
    file = read(table(**columns))
    assert (codes(file), file.samples.sigma, file.samples.outcomes) == (["ambiguous_kind"], None, None)
    np.testing.assert_array_equal(file.samples.values, value)
    np.testing.assert_allclose(read(table(**columns), kind="probability").samples.values, 2 * value - 1)


@pytest.mark.parametrize(
    ("values", "outcomes_per_shot", "is_binomial"),
    [(Y, 1, True), (Y + 0.000314, 1, False), (Y / 0.85, 1, False), (Y, 4, False)],
    ids=["plain", "added noise", "mitigated", "four outcomes a shot"],
)
def test_our_own_samples(values, outcomes_per_shot, is_binomial):
    sigma = np.sqrt((1 - Y**2) / 1000 / outcomes_per_shot)
    file = read(table(t=T, value=values, sigma=sigma, shots=1000, exact=0.9 * Y))
    np.testing.assert_array_equal([file.samples.values, file.samples.sigma], [values, sigma])
    np.testing.assert_array_equal(file.samples.exact, 0.9 * Y)
    assert (file.samples.outcomes is not None) == is_binomial
    assert file.samples.simulated is True
    assert file.notices == ()


def test_our_own_samples_with_both_quadratures():
    first = {"t": T, "value": Y, "sigma": 0.1, "shots": 1000}
    samples = read(table(**first, exact=0.5, value_y=Y[::-1], sigma_y=0.2, exact_y=0.25)).samples
    np.testing.assert_array_equal(samples.values, Y + 1j * Y[::-1])
    assert (samples.sigma[0], samples.exact[0]) == (0.1 + 0.2j, 0.5 + 0.25j)
    assert read(table(**first, value_y=Y[::-1], sigma_y=0.2)).samples.simulated is None
    assert np.isrealobj(read(table(**first, value_y=Y, sigma_y=0.2), imag_column="none").samples.sigma)


@given(
    shots=st.integers(2, 100_000),
    seed=st.integers(0, 2**32),
    kind=st.sampled_from(["parity", "probability", "counts"]),
    spelling=st.sampled_from(["{!r}", "{:.6f}", "{:.6g}"]),
)
def test_drawn_counts_come_back_whatever_they_were_saved_as(shots, seed, kind, spelling):
    counts = np.random.default_rng(seed).binomial(shots, K / 1000)
    counts[[0, 1, 6]] = shots, shots // 2, 0  # Nothing but 0 and 1 would fit a parity too.
    parity = 2 * counts / shots - 1
    values = {"parity": parity, "probability": counts / shots, "counts": counts}[kind]
    file = read(table(t=T, value=[spelling.format(value) for value in values.tolist()], shots=shots))
    np.testing.assert_allclose(file.samples.values, parity, atol=2e-6)
    np.testing.assert_array_equal(file.samples.outcomes, np.full(12, shots))
