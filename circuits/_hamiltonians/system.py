"""The model of a sensor: all that is known of it before α is."""

from dataclasses import dataclass
from typing import Any

from .operators import PauliSum, commute, one_norm, sparse_matrix
from .states import state_size

# The mixed state has no vector to evolve, and a noisy one neither: both take 4ⁿ numbers.
MAX_MIXED_QUBITS = 10


@dataclass(frozen=True, kw_only=True)
class System:
    """H = α·generator + interaction, an initial state, and the signal that is measured.

    Attributes:
        observable: The O of the correlator G(t) = ⟨e^(iHt) O e^(−iHt) O⟩. The return probability has none.
        state: "ground", "mixed", "ghz" or OpenQASM text.
        signal: "correlator", or "return_probability" for |⟨ψ|e^(−iHt)|ψ⟩|².

    Raises:
        ValueError: The parts do not go together.
    """

    qubits: int
    generator: PauliSum
    interaction: PauliSum
    observable: PauliSum
    state: str
    signal: str

    def __post_init__(self) -> None:
        if not one_norm(self.generator):
            raise ValueError("`generator` is zero or the identity, so nothing depends on alpha")
        if self.signal == "correlator" and not self.observable:
            raise ValueError(
                "the correlator needs an `observable` that is not zero. Or use `signal='return_probability'`"
            )
        if self.signal != "correlator" and self.state in ("ground", "mixed"):
            raise ValueError(
                f"the {self.state} state never changes, so its return probability says nothing of alpha: use the "
                "state 'ghz' or a circuit, or the signal 'correlator'"
            )
        if state_size(self.state) not in (None, self.qubits):
            raise ValueError(
                f"mismatched sizes: `state` has {state_size(self.state)} qubits, the operators {self.qubits}"
            )
        if self.state == "mixed" and self.qubits > MAX_MIXED_QUBITS:
            raise ValueError(f"the mixed state is limited to {MAX_MIXED_QUBITS} qubits, not {self.qubits}")

    def terms(self, alpha: float) -> PauliSum:
        """The terms of H, without the identity, which is a global phase."""
        sums = dict(self.interaction)
        for label, coefficient in self.generator:
            sums[label] = sums.get(label, 0.0) + alpha * coefficient
        return tuple(sorted((label, value) for label, value in sums.items() if value and label.strip("I")))

    def matrix(self, alpha: float) -> Any:
        """H as a sparse matrix."""
        generator, interaction = (
            sparse_matrix(tuple(term for term in terms if term[0].strip("I")), self.qubits)
            for terms in (self.generator, self.interaction)
        )
        return alpha * generator + interaction

    def width(self, alpha: float) -> float:
        """A bound on the difference between any two energies, for any field up to |alpha|."""
        return 2 * (abs(alpha) * one_norm(self.generator) + one_norm(self.interaction))

    @property
    def steepest(self) -> float:
        """A bound on |dω/dα| for every line of the signal."""
        return 2 * one_norm(self.generator)

    @property
    def bare_gain(self) -> float:
        """About the largest ω/α of a line, were there no interaction."""
        flipped = [tuple(term for term in self.generator if not commute(term[0], own)) for own, _ in self.observable]
        return 2 * max(map(one_norm, flipped), default=0.0) or self.steepest
