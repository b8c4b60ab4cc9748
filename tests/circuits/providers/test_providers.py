"""Providers that need no service. IBM's is tested against a stand-in, in tests/pipelines/executors/jobs."""

import logging
import string
import warnings

import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator

from ghzsense.circuits._providers import open_provider
from ghzsense.circuits._providers.credentials import discreetly, redact

keys = st.text(string.ascii_letters + string.digits + "-_", min_size=12, max_size=44)


@given(key=keys, before=st.text(max_size=10), after=st.text(max_size=10))
def test_a_known_secret_is_hidden_anywhere(key, before, after):
    assert key not in redact(before + key + after, [key])


@given(key=keys, form=st.sampled_from(["Bearer {}", "apikey {}", "?api_key={}&", '{{"access_token": "{}"}}']))
def test_an_unknown_secret_is_hidden_by_its_label(key, form):
    assert key not in redact(form.format(key))


def test_ordinary_text_is_kept(monkeypatch):
    monkeypatch.setenv("TOKENIZERS_PARALLELISM", "false")
    text = "Please check that you are using a valid API token. Verified: false"
    assert redact(text) == text


def test_no_secret_leaves_in_an_exception_a_warning_or_a_log(caplog, monkeypatch):
    monkeypatch.setenv("ACME_TOKEN", "from-the-environment")
    shown, factory = [], logging.getLogRecordFactory()

    def client():
        logging.getLogger("client").error("refused %s", "opensesame")
        warnings.warn("retrying with opensesame", stacklevel=1)
        raise KeyError("opensesame or from-the-environment")

    with warnings.catch_warnings(), pytest.raises(RuntimeError) as raised:
        warnings.simplefilter("always")
        warnings.showwarning = lambda message, *place: shown.append(str(message))
        discreetly(client, "sign in", ["opensesame"])
    assert str(raised.value) == "Could not sign in: '[hidden] or [hidden]'."
    assert raised.value.__context__ is None
    assert (caplog.messages, shown) == (["refused [hidden]"], ["retrying with [hidden]"])
    assert logging.getLogRecordFactory() is factory


def test_counts_have_clbit_0_rightmost():
    circuit = QuantumCircuit(2)
    circuit.x(0)
    circuit.measure_all()
    provider = open_provider(AerSimulator())
    job_id = provider.send([circuit], shots=7, tag="tag", seed=1)
    assert provider.outcome(job_id, bits=2).counts == [{"01": 7}]
    assert provider.state(job_id) == ("done", "")
    assert provider.simulated and not provider.can_retrieve


def test_limits_come_from_the_backend():
    class Limited(GenericBackendV2):
        max_circuits = 3

    backend = Limited(2)
    backend.options.set_validator("shots", (1, 500))
    limits = open_provider(backend).limits()
    assert (limits.circuits, limits.shots) == (3, 500)
    limits = open_provider("fake_manila").limits()
    assert (limits.shots, limits.seconds_between_shots) == (100_000, pytest.approx(250e-6))


def test_code_is_imported_only_when_allowed():
    with pytest.raises(ValueError, match="--backend"):
        open_provider("qiskit_aer:AerSimulator")
    assert isinstance(open_provider("qiskit_aer:AerSimulator", allow_import=True).backend, AerSimulator)


@pytest.mark.parametrize("backend", ["aer", "", "a:b:c", "../x:y", 3])
def test_what_is_no_backend_is_refused(backend):
    with pytest.raises(ValueError, match="BackendV2"):
        open_provider(backend, allow_import=True)
