import pytest

from .offline import reads_bits_in_order, recovers_alpha, refuses_to_sense


@pytest.fixture
def local():
    from qiskit_braket_provider import BraketLocalBackend

    return BraketLocalBackend()


def test_alpha(local, tmp_path):
    recovers_alpha(local, tmp_path)


def test_the_order_of_bits(local):
    reads_bits_in_order(local, [4, 0, 2])


def test_sensing_is_refused(local, tmp_path):
    refuses_to_sense(local, tmp_path)
