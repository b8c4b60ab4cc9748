"""Small devices for the tests, and an independent reading of a circuit's schedule."""

from collections import Counter
from functools import cache

from qiskit.circuit import Delay, Parameter
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.providers import BackendV2, Options, QubitProperties
from qiskit.quantum_info import Operator
from qiskit.transpiler import InstructionProperties, Target
from qiskit_aer import AerSimulator

from ghzsense.circuits._providers.fakes import fake_backend

fake = cache(fake_backend)


class Line(BackendV2):
    """Qubits in a row, with one-way couplers and gates of awkward, unequal lengths."""

    max_circuits = None

    def __init__(self, size=5, gate="ecr", *, dt=1e-9, delay=True, readouts=None, couplers=None):
        super().__init__(name="line")
        coherence = [QubitProperties(t1=40e-6 + 5e-6 * q, t2=30e-6 + 25e-6 * q) for q in range(size)]
        self._target = Target(
            num_qubits=size, dt=dt, qubit_properties=coherence, granularity=2, pulse_alignment=4, acquire_alignment=6
        )
        gates = get_standard_gate_name_mapping()

        def add(name, figures):
            entries = {on: pair and InstructionProperties(*pair) for on, pair in figures.items()}
            self._target.add_instruction(gates[name], entries)

        add("rz", {(q,): (0, 0) for q in range(size)})
        add("sx", {(q,): ((35 + 7 * q) * 1e-9, 2e-3) for q in range(size)})
        add("measure", {(q,): (1e-6, 0.02) for q in range(size)} | (readouts or {}))
        add(gate, {(q + 1, q): ((301 + 50 * q) * 1e-9, 0.02) for q in range(size - 1)} | (couplers or {}))
        if delay:
            self._target.add_instruction(Delay(Parameter("t")))

    @property
    def target(self):
        return self._target

    @classmethod
    def _default_options(cls):
        return Options()

    def run(self, run_input, **options):
        raise AssertionError("laying circuits out must not run anything")


class AllToAll(BackendV2):
    """Like an ion trap: these gates on any qubits, no clock and no calibration. It runs nothing else, without noise."""

    max_circuits = None
    simulator = True

    def __init__(self, size, gates):
        super().__init__(name="trap")
        self._target, self.gates_run, self.received = Target(num_qubits=size), set(), []
        for gate in gates:
            self._target.add_instruction(get_standard_gate_name_mapping()[gate] if isinstance(gate, str) else gate)

    @property
    def target(self):
        return self._target

    @classmethod
    def _default_options(cls):
        return Options(seed_simulator=None)

    def run(self, run_input, **options):
        self.received += run_input
        plain = [circuit.copy_empty_like() for circuit in run_input]
        for circuit, copy in zip(run_input, plain, strict=True):
            for item in circuit.data:
                assert item.name in {*self.target.operation_names, "barrier"}
                self.gates_run.add(item.name)
                if item.name == "measure":
                    copy.append(item)
                elif item.name not in ("barrier", "delay"):
                    copy.unitary(Operator(item.operation), item.qubits)
        return AerSimulator().run(plain, **options)


def timeline(circuit, target):
    """(name, qubits, start, end) of each operation, in seconds. It fails if a qubit ever idles outside a delay."""
    now, found = Counter(), []
    for item in circuit.data:
        qubits = tuple(circuit.find_bit(bit).index for bit in item.qubits)
        start = now[qubits[0]]
        assert all(abs(now[qubit] - start) < 1e-13 for qubit in qubits)
        if item.name == "barrier":
            length = 0
        elif item.name == "delay":
            length = item.operation.duration * (target.dt if item.operation.unit == "dt" else 1)
        else:
            assert target.instruction_supported(item.name, qubits)
            length = getattr(target[item.name].get(qubits), "duration", None) or 0
        for qubit in qubits:
            now[qubit] = start + length
        found.append((item.name, qubits, start, start + length))
    return found
