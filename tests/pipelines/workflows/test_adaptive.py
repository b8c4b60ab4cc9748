"""The adaptive loop against a binomial simulator that shares no code with it."""

import json
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ghzsense.pipelines import Adaptive

pytestmark = pytest.mark.slow

NOISE = {"qubits": 10, "dephasing": 0.016, "contrast": 0.9}
CASCADE = {"sizes": (1, 2, 4, 8, 16, 32, 64), "time": 1, "alpha_range": (-math.pi, math.pi), "calibrated": True}


def counts(batch, alpha, rng, contrast=0.9, dephasing=0.016, offset=0.0, exponent=1):
    n, t, phase, shots = np.array([(one.qubits, one.time, one.phase, one.shots) for one in batch]).T
    angle = n * alpha * t + phase + (offset(n) if callable(offset) else offset)
    chance = (1 + contrast * np.exp(-((n * dephasing * t) ** exponent)) * np.cos(angle)) / 2
    return rng.binomial(shots.astype(int), chance)


def served(loop, alpha, seed=0, **laboratory):
    rng = np.random.default_rng(seed)
    while batch := loop.ask():
        loop.tell(counts(batch, alpha, rng, **laboratory))
    return loop


def codes(loop):
    return {notice.code for notice in loop.warnings}


@pytest.mark.parametrize(
    ("keys", "laboratory", "most"),
    [
        (NOISE | {"alpha_range": (0.7, 1.3), "total_shots": 30_000, "rounds": 2, "calibrated": True}, {}, 2.95e-4),
        (NOISE | {"alpha_range": (0, 10), "total_shots": 300, "calibrated": True}, {}, 4.3e-3),
        (NOISE | {"alpha_range": (0, 10), "total_shots": 100, "rounds": None, "calibrated": True}, {}, 1.1e-2),
        (NOISE | {"alpha_range": (0, 10), "total_shots": 1000}, {"dephasing": 0.032, "offset": 2.0}, 7e-3),
        (CASCADE | {"total_qubits": 640, "rounds": None}, {"contrast": 1, "dephasing": 0}, 1.55 * math.pi / 640),
        (CASCADE | {"total_qubits": 640, "rounds": 1}, {"contrast": 1, "dephasing": 0}, 2.1 * math.pi / 640),
    ],
)
def test_the_error_is_near_the_limit_and_honest(keys, laboratory, most):
    """Few trials pin down the posterior's own error well, and the real one just well enough to check that."""
    low, high = keys["alpha_range"]
    alphas = np.random.default_rng(1).uniform(low + 0.05, high - 0.05, 25)
    loops = [served(Adaptive(seed=seed, **keys), alpha, seed, **laboratory) for seed, alpha in enumerate(alphas)]
    stated = np.array([loop.stderr for loop in loops])
    assert np.median(stated) < most
    assert 0.6 < np.sqrt(np.mean((([loop.alpha for loop in loops] - alphas) / stated) ** 2)) < 1.45
    assert sum(bool(loop.warnings) for loop in loops[:8]) <= 1


@given(
    budget=st.sampled_from(["total_shots", "total_time", "total_qubits"]),
    amount=st.sampled_from([3, 17, 60, 10**4, 10**9]),
    rounds=st.sampled_from([1, 2, 7, None]),
    probe=st.sampled_from([{"qubits": 3}, {"sizes": (1, 5)}, {"sizes": (2, 3), "time": 1.5}]),
    step=st.sampled_from([None, 0.25]),
    calibrated=st.booleans(),
)
def test_every_round_keeps_to_the_budget_and_the_clock(budget, amount, rounds, probe, step, calibrated):
    amount, limit = min(amount, amount if rounds else 40), {} if "time" in probe else {"max_time": 4.0}
    keys = {budget: amount, "rounds": rounds, "time_step": step, "calibrated": calibrated, **probe, **limit}
    loop = Adaptive(alpha_range=(-1, 1), dephasing=0.016, contrast=0.9, dead_time=0.5, seed=0, **keys)
    asked, rng = [], np.random.default_rng(0)
    while batch := loop.ask():
        assert batch == loop.ask()
        asked.append(batch)
        loop.tell(counts(batch, 0.3, rng))
    settings = [one for batch in asked for one in batch]
    prices = [{"total_shots": 1, "total_time": one.time + 0.5, "total_qubits": one.qubits}[budget] for one in settings]
    assert loop.spent == pytest.approx(np.dot(prices, [one.shots for one in settings]))
    assert amount - 5 - 1e-9 * amount < loop.spent <= amount * (1 + 1e-9)
    assert len(asked) <= (rounds or math.inf)
    assert all(one.shots > 0 and 0 < one.time <= 4 and not (step and one.time % step) for one in settings)
    assert abs(loop.alpha - 0.3) < 6 * loop.stderr


@pytest.mark.parametrize("rounds", [4, None])
def test_it_stops_at_the_target_or_says_that_it_missed(rounds):
    keys = NOISE | {"alpha_range": (0, 10), "rounds": rounds, "calibrated": True, "seed": 0, "target_precision": 2e-3}
    loop = served(Adaptive(total_shots=50_000, **keys), 4.2)
    assert loop.stderr <= 2e-3 and loop.spent < 1500 and not loop.warnings  # The bound needs 584 shots.
    assert "target_missed" in codes(served(Adaptive(total_shots=200, **keys), 4.2))


def test_noise_leaves_the_large_probes_out():
    loop = Adaptive(dephasing=0.2, total_qubits=5000, seed=0, **CASCADE)
    rows = served(loop, 1.0, contrast=1, dephasing=0.2).result().rows
    assert 2 <= max(row["qubits"] for row in rows) <= 8  # The information for each qubit peaks at n = 2.5.


def test_two_peaks_are_reported_as_two():
    loop = Adaptive(qubits=1, time=1, alpha_range=(0, 4 * math.pi), total_shots=400, calibrated=True, seed=0)
    served(loop, 2.0, contrast=1, dephasing=0)
    assert sorted(peak.alpha for peak in loop.peaks) == pytest.approx([2, 2 + math.tau], abs=0.2)
    assert codes(loop) == {"several_peaks"} and repr(loop).count("with probability 50%") == 2


@pytest.mark.parametrize(
    ("calibrated", "alpha", "laboratory", "expected"),
    [
        (True, 1.33, {}, {"alpha_outside_range"}),
        (False, 1.9, {}, {"alpha_outside_range"}),
        (False, 900.0, {}, {"poor_fit", "no_signal"}),
        (False, 1.0, {"dephasing": 0.2}, {"calibration_contradicted"}),
        (False, 1.0, {"dephasing": 0.001}, {"calibration_contradicted"}),
        (False, 1.3007, {}, {"band_edge"}),
        (True, 1.0, {"offset": 0.8}, {"calibration_contradicted"}),
        (True, 1.0, {"dephasing": 0.04}, {"calibration_contradicted"}),
        (False, 1.0, {"contrast": 0.0}, {"no_signal"}),
    ],
)
def test_counts_that_contradict_the_model_are_named(calibrated, alpha, laboratory, expected):
    loop = Adaptive(alpha_range=(0.7, 1.3), total_shots=30_000, rounds=2, calibrated=calibrated, seed=0, **NOISE)
    assert codes(served(loop, alpha, **laboratory)) & expected


@pytest.mark.parametrize("calibrated", [True, False])
def test_a_range_that_lacks_its_two_pi_is_noticed_and_alpha_is_named(calibrated):
    loop = Adaptive(alpha_range=(0, 10), total_shots=1000, calibrated=calibrated, seed=0, **NOISE)
    message = {notice.code: notice.message for notice in served(loop, 55.0).warnings}["alpha_outside_range"]
    assert float(message.split("α = ")[1].split()[0]) == pytest.approx(55, abs=0.05)


@pytest.mark.parametrize(("stated", "dephasing"), [({"max_time": 30}, 0.02), ({"dephasing": 0.01}, 0.001)])
def test_the_interval_holds_where_the_decay_is_not_stated_or_is_much_slower(stated, dephasing):
    covered = 0
    for seed, alpha in enumerate(np.linspace(0.1, 0.9, 25)):
        loop = Adaptive(qubits=3, alpha_range=(0, 1), total_shots=3000, seed=seed, **stated)
        low, high = served(loop, alpha, seed, dephasing=dephasing).interval
        covered += low <= alpha <= high
    assert covered >= 21


def test_a_short_calibrated_cascade_is_not_taken_for_coin_tosses():
    keys = CASCADE | {"sizes": (1, 2, 4, 8), "total_qubits": 100, "rounds": None}
    for contrast, least, most in ((1, 0, 2), (0, 35, 40)):
        loops = (served(Adaptive(seed=seed, **keys), 2.0, seed, contrast=contrast, dephasing=0) for seed in range(40))
        assert least <= sum("no_signal" in codes(loop) for loop in loops) <= most


def test_a_field_that_moves_between_rounds_is_noticed():
    """The unknown offset takes up so much of this drift that χ² alone misses it in many runs."""
    for seed in range(5):
        loop, rng = (
            Adaptive(alpha_range=(0.7, 1.3), total_shots=30_000, seed=seed, **NOISE),
            np.random.default_rng(seed),
        )
        for alpha in (1.0, 1.01, 1.02):
            loop.tell(counts(loop.ask(), alpha, rng))
        assert "poor_fit" in codes(loop)


@pytest.mark.parametrize(("rounds", "shots"), [(6, 30_000), (None, 1500)])
def test_a_field_that_jumps_is_a_poor_fit(rounds, shots):
    loop = Adaptive(alpha_range=(0.7, 1.3), total_shots=shots, rounds=rounds, calibrated=True, seed=0, **NOISE)
    rng = np.random.default_rng(0)
    while batch := loop.ask():
        loop.tell(counts(batch, 1.0 + 0.02 * (loop.spent > 0.3 * shots * (1 if rounds else 2.4)), rng))
    assert "poor_fit" in codes(loop)


def test_a_saved_loop_goes_on_as_the_original_would(tmp_path):
    keys = NOISE | {"alpha_range": (0, 10), "total_shots": 400, "seed": 5}
    loop, rng, file = Adaptive(**keys), np.random.default_rng(0), tmp_path / "loop.json"
    while batch := loop.ask():
        loop.save(file)
        (loop := Adaptive.load(file)).tell(counts(batch, 3.0, rng))
        loop.save(file)
        loop = Adaptive.load(file)
    assert loop.result().to_dict() == served(Adaptive(**keys), 3.0).result().to_dict()


def test_a_loop_of_the_first_format_opens():
    loop = Adaptive.load(Path(__file__).parents[1] / "stored" / "adaptive-1.json")
    assert abs(served(loop, 3.0).alpha - 3.0) < 4 * loop.stderr < 0.04


@given(place=st.integers(0, 10**6), junk=st.sampled_from([None, -1, "x", [], {}, 1e300, [0], 0]))
def test_a_damaged_state_is_refused_or_harmless(tmp_path_factory, place, junk):
    state = json.loads((Path(__file__).parents[1] / "stored" / "adaptive-1.json").read_text())
    places = [(part, key) for part in (state, state["sensor"], state["budget"], *state["measured"]) for key in part]
    part, key = places[place % len(places)]
    part[key] = junk
    (file := tmp_path_factory.mktemp("damaged") / "loop.json").write_text(json.dumps(state))
    try:
        assert math.isfinite(Adaptive.load(file).alpha)
    except ValueError as error:
        assert str(file) in str(error)


def test_bad_counts_change_nothing_and_real_shots_are_used():
    loop = Adaptive(alpha_range=(0.7, 1.3), total_shots=4000, rounds=1, calibrated=True, seed=0, **NOISE)
    with pytest.raises(ValueError, match="call ask"):
        loop.tell([1])
    size = len(batch := loop.ask())
    for bad, cause in (
        ([1], "one number for each"),
        ([0.4] * size, "whole"),
        ([-1] * size, "-1"),
        (["1"] * size, "number"),
    ):
        with pytest.raises(ValueError, match=cause):
            loop.tell(bad)
    ran = [
        type(one)(one.qubits, 1.1 * one.time, one.phase, 2 * one.shots * (place > 0)) for place, one in enumerate(batch)
    ]
    loop.tell(
        counts(ran, 1.1, np.random.default_rng(0)), shots=[one.shots for one in ran], times=[one.time for one in ran]
    )
    assert abs(loop.alpha - 1.1) < 4 * loop.stderr < 0.005 and not loop.warnings


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"total_time": 5.0}, "one budget"),
        ({"sizes": (1, 2)}, "`qubits` and `sizes`"),
        ({"time": 1.0}, "unknown phase offset"),
        ({"alpha": 1.0}, "takes no `alpha`"),
        ({"dephsing": 1.0}, "did you mean 'dephasing'"),
        ({"rounds": None, "total_shots": 10**7}, "shot by shot"),
        ({"time": 1e6, "calibrated": True}, "fringes"),
        ({"readout_error": 0.5}, "no probe a signal"),
        ({"total_shots": None, "total_qubits": 3}, "pays for no shot"),
        ({"max_time": "3MHz"}, "another kind"),
        ({"max_time": "-3us"}, "max_time"),
    ],
)
def test_bad_settings_are_refused_by_name(changes, cause):
    with pytest.raises(ValueError, match=cause):
        Adaptive(**NOISE | {"alpha_range": (0, 1), "total_shots": 100} | changes)


def test_units_give_the_same_loop():
    with_units = Adaptive(qubits=4, alpha_range=("0MHz", "1MHz"), t2="0.05ms", total_time="20ms", dead_time="2us")
    bare = Adaptive(qubits=4, alpha_range=(0, math.tau), t2=50, total_time=20_000, dead_time=2)
    assert [one.time for one in with_units.ask()] == pytest.approx([one.time for one in bare.ask()])


def test_a_laboratory_needs_no_qiskit():
    code = """
import sys
from ghzsense.pipelines import Adaptive
loop = Adaptive(alpha_range=(0, 1), t2=50, total_shots=50)
while batch := loop.ask():
    loop.tell([0] * len(batch))
print(loop)
sys.exit("qiskit" in sys.modules)
"""
    subprocess.run([sys.executable, "-X", "utf8", "-c", code], check=True, capture_output=True)


def test_gaussian_decay_does_not_lead_the_loop_to_times_without_a_signal():
    """A loop that takes the envelope as exponential misses in a fifth of these, by up to ten standard errors."""
    scores = []
    for seed, alpha in enumerate(np.linspace(2.1, 4.9, 12)):
        loop = Adaptive(qubits=4, alpha_range=(2, 5), dephasing=0.05, total_shots=3000, seed=seed)
        served(loop, alpha, seed, contrast=1, dephasing=0.05, exponent=2)
        scores.append((loop.alpha - alpha) / loop.stderr)
        assert loop._rounds[-1].circuits.time.max() < 9  # There, 4% of the signal is left.
    assert np.sqrt(np.mean(np.square(scores))) < 1.4


def test_a_cascade_says_when_its_answer_rests_on_one_offset_for_all_sizes():
    keys = {"sizes": (1, 2, 4), "alpha_range": (0, 3), "total_qubits": 3000, "seed": 0}
    ideal = {"contrast": 1, "dephasing": 0}
    assert "sizes_assumed_alike" in codes(served(Adaptive(time=1, **keys), 1.3, **ideal))
    assert not codes(served(Adaptive(time=1, calibrated=True, **keys), 1.3, **ideal))
    for seed in range(3):
        loop = served(Adaptive(max_time=1, **keys), 1.3, seed, offset=lambda n: 0.15 * n, **ideal)
        assert codes(loop) or abs(loop.alpha - 1.3) < 3 * loop.stderr
