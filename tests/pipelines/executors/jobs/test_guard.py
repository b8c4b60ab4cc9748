import pytest

from .stand_in import StandIn


@pytest.fixture
def other():
    """A second server of our own: the guard is only ever tried on that."""
    started = StandIn()
    yield started
    started.close()


@pytest.mark.parametrize(
    "attempt",
    [
        "socket.socket().connect(address)",
        "socket.socket().connect_ex(address)",
        "socket.create_connection(address)",
        "socket.socket(type=socket.SOCK_DGRAM).sendto(b'x', address)",
    ],
)
def test_guard_refuses_another_port(lab, other, attempt):
    refused = lab.start(python=f"import socket\naddress = ('127.0.0.1', {other.port})\n{attempt}").wait()
    assert "the socket guard refused" in refused.err


def test_guard_lets_the_stand_in_through(lab, service):
    lab(python=f"import requests; requests.get('http://127.0.0.1:{service.port}/hello')")
    assert service.requests == ["GET /hello"]


def test_guard_stops_the_real_client(lab, other):
    lab.environment["IAM_URL"] = other.environment()["IAM_URL"]
    refused = lab.start("submit --backend ibm_manila --qubits 2 --dry-run").wait()
    assert "the socket guard refused" in refused.err
    assert other.requests == []
