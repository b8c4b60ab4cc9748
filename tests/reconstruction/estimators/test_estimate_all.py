"""Several methods in one call: the same results, one likelihood fit, and failures that stay where they are."""

import gc
import signal
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from threadpoolctl import threadpool_info, threadpool_limits

from ghzsense.reconstruction import METHODS, estimate, estimate_all
from ghzsense.reconstruction._estimators import methods
from ghzsense.reconstruction._psd import reconstruction

from .estimate_signals import STEPS, codes, noisy, tone

VALUES = noisy(tone(STEPS, 1.3, rate=0.05))


@settings(max_examples=8)
@given(order=st.permutations(METHODS), seed=st.integers(0, 99), model=st.sampled_from(["general", "correlation"]))
def test_each_result_is_that_of_estimate(order, seed, model):
    found = estimate_all(STEPS, VALUES, methods=order, seed=seed, model=model)
    assert list(found) == order
    assert found == {method: estimate(STEPS, VALUES, method=method, seed=seed, model=model) for method in order}


def test_the_likelihood_is_fitted_once(monkeypatch):
    calls, fit = [], methods.select_model
    monkeypatch.setattr(methods, "select_model", lambda *arguments: calls.append(1) or fit(*arguments))
    assert all(found.interval for found in estimate_all(STEPS, VALUES, tones="auto").values())
    assert len(calls) == 1


def broken(*arguments):
    raise np.linalg.LinAlgError("no convergence")


def test_a_failed_method_leaves_the_others(monkeypatch):
    expected = estimate_all(STEPS, VALUES)
    monkeypatch.setattr(methods, "pencil", broken)
    found = estimate_all(STEPS, VALUES)
    failed = found.pop("pencil")
    assert (failed.omega, codes(failed)) == (None, {"method_failed"})
    assert "no convergence" in failed.warnings[0].message
    assert found == {method: expected[method] for method in found}


def test_a_solver_that_proves_nothing_costs_only_the_reconstructions(monkeypatch):
    monkeypatch.setattr(reconstruction, "TOLERANCE", {"structured": -1.0, "cvxpy": -1.0})
    monkeypatch.setattr(reconstruction, "MAX_CVXPY_SIZE", 0)
    found = estimate_all(STEPS, VALUES, intervals=False)
    assert [method for method, one in found.items() if codes(one) == {"solver_failed"}] == ["psd", "psd_lines"]
    assert found["ml"].omega == pytest.approx(1.3, abs=0.02)


def test_failed_checks_leave_every_frequency_but_no_error_bar(monkeypatch):
    expected = estimate_all(STEPS, VALUES)
    monkeypatch.setattr(methods, "assess", broken)
    for method, found in estimate_all(STEPS, VALUES).items():
        assert (found.omega, found.interval, codes(found)) == (expected[method].omega, None, {"no_interval"})


@pytest.mark.parametrize(("tones", "total"), [(3, 3), ("auto", 8)])
def test_a_search_for_tones_reports_its_progress(tones, total):
    t, reports = np.arange(40.0), []
    values = noisy(sum(tone(t, omega) for omega in (0.5, 1.4, 2.3)))
    estimate_all(t, values, methods=["ml"], tones=tones, progress=lambda *report: reports.append(report))
    steps = [(done, of) for stage, done, of in reports if stage == "Searching for tones"]
    assert (steps[:3], steps[-1]) == ([(0, total), (1, total), (2, total)], (total, total))
    assert reports[-1] == ("Estimating", 1, 1)


@pytest.mark.parametrize("names", [[], "ml", ["ml", "fft"]])
def test_bad_methods_are_refused(names):
    with pytest.raises(ValueError, match="method"):
        estimate_all(STEPS, VALUES, methods=names)


def test_a_fit_runs_on_one_thread_and_gives_the_others_back():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    t, during = np.arange(12.0), []
    with threadpool_limits(2):
        before = threads()
        estimate_all(t, np.cos(t), methods=["ml"], intervals=False, progress=lambda *_: during.append(threads()))
        assert (during[0], threads()) == ({1}, before)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer signal")
def test_ctrl_c_inside_compiled_code_is_never_taken_for_a_failed_method():
    interrupts = []

    def interrupt(*_):
        interrupts.append(1)
        raise KeyboardInterrupt

    def fit():
        return estimate(STEPS, VALUES, sigma=0.02, method="psd", model="correlation", intervals=False)

    fit()
    previous = signal.signal(signal.SIGALRM, interrupt)
    gc.disable()  # Python ignores an interrupt that arrives in a callback of the collector
    try:
        for delay in np.linspace(1e-4, 1e-3, 200):
            interrupts.clear()
            with suppress(KeyboardInterrupt):
                signal.setitimer(signal.ITIMER_REAL, delay)
                while not interrupts:
                    assert fit().warnings == ()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
        gc.enable()
