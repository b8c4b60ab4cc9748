"""Hermitian operators as sums of Pauli strings. Text is matched against patterns, and never evaluated."""

import cmath
import re
from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache
from numbers import Complex
from typing import Any, TypeAlias

import numpy as np

# Sorted (label, coefficient) pairs. As in Qiskit, a label has a letter for every qubit, with qubit 0 rightmost.
PauliSum: TypeAlias = tuple[tuple[str, float], ...]

MAX_QUBITS = 12
MAX_TERMS = 2000
_LARGEST = 1e30
_FORMS = 'Write Pauli terms such as "0.5 Z0 + 0.4 X0 X1" or "0.5 IZ + 0.4 XX", or give a SparsePauliOp'
_DENSE = re.compile(r"(?P<phase>[+-]?i?)(?P<letters>[IXYZ]+)")
_FACTOR = re.compile(r"([IXYZ])(\d{1,6})")
_TERM = re.compile(
    r"(?P<sign>[+-]?)\s*(?:(?P<number>(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?[ij]?)\s*(?:\*\s*)?)?"
    r"(?P<label>i?(?:[IXYZ]\d*[\s*]*)+)"
)

# A term as it was written: its letter on each qubit, the qubits that its label spells out if it does, its coefficient.
_Term: TypeAlias = tuple[dict[int, str], int | None, complex]


def operator_size(name: str, given: Any) -> tuple[int, bool]:
    """The qubits that an operator needs, and whether its labels fix that number or only set a least one."""
    terms = _terms(name, given)
    sizes = sorted({size for _, size, _ in terms if size is not None})
    if len(sizes) > 1:
        raise ValueError(f"`{name}` has labels of mismatched sizes, {sizes[0]} and {sizes[-1]} qubits: make them equal")
    return (sizes[0], True) if sizes else (max((qubit + 1 for term in terms for qubit in term[0]), default=1), False)


def read_operator(name: str, given: Any, qubits: int) -> PauliSum:
    """The checked terms of a SparsePauliOp, a table or list of labels and coefficients, or a sum written as text.

    Raises:
        ValueError: It cannot be read, is not Hermitian, or does not act on so many qubits.
    """
    if qubits > MAX_QUBITS:
        raise ValueError(f"a Hamiltonian is limited to {MAX_QUBITS} qubits, not {qubits}: its model is solved exactly")
    sums: defaultdict[str, complex] = defaultdict(complex)
    for letters, size, coefficient in _terms(name, given):
        if (needed := size or max(qubits, max(letters) + 1)) != qubits:
            raise ValueError(f"mismatched sizes: `{name}` acts on {needed} qubits, and the experiment has {qubits}")
        sums["".join(letters.get(qubit, "I") for qubit in reversed(range(qubits)))] += coefficient
    rounding = 1e-12 * max(map(abs, sums.values()), default=0.0)
    for label, coefficient in sums.items():
        if abs(coefficient.imag) > rounding:
            raise ValueError(
                f"`{name}` is not Hermitian: the coefficient of {label} is {coefficient:g}, and must be real"
            )
    return tuple(sorted((label, value.real) for label, value in sums.items() if abs(value.real) > rounding))


def one_norm(terms: PauliSum) -> float:
    """Σ|coefficient| without the identity. The spectrum is at most twice as wide."""
    return sum(abs(coefficient) for label, coefficient in terms if label.strip("I"))


def support(label: str, letters: str = "XYZ") -> int:
    """The qubits on which a label has one of these letters, as the bits of a number."""
    return sum(1 << qubit for qubit, letter in enumerate(reversed(label)) if letter in letters)


def commute(first: str, second: str) -> bool:
    """Whether two Pauli strings commute."""
    return sum(a != b and "I" not in (a, b) for a, b in zip(first, second, strict=True)) % 2 == 0


def parities(mask: int, bits: int) -> np.ndarray:
    """For every bitstring of this length, the product of (−1)^bit over the bits in `mask`."""
    return 1.0 - 2.0 * (np.bitwise_count(np.arange(2**bits) & mask) % 2)


@lru_cache(maxsize=16)
def sparse_matrix(terms: PauliSum, qubits: int) -> Any:
    """The operator as a SciPy CSR array, which is real if it can be."""
    from scipy.sparse import csr_array

    columns = np.arange(2**qubits)
    # A Pauli string takes |b> to |b xor flips>, with a sign for each Y or Z on a 1, and a factor i for each Y.
    by_flips: dict[int, Any] = {0: np.zeros(2**qubits)}
    for label, coefficient in terms:
        flips, factor = support(label, "XY"), (1, 1j, -1, -1j)[label.count("Y") % 4]
        by_flips[flips] = by_flips.get(flips, 0) + coefficient * factor * parities(support(label, "YZ"), qubits)
    rows = np.concatenate([columns ^ flips for flips in by_flips])
    entries = np.concatenate(list(by_flips.values())), (rows, np.tile(columns, len(by_flips)))
    return csr_array(entries, shape=(2**qubits, 2**qubits))


def _terms(name: str, given: Any) -> list[_Term]:
    if hasattr(given, "paulis") and hasattr(given, "to_list"):
        pairs = given.to_list()
    elif hasattr(given, "to_label"):
        pairs = [(given.to_label(), 1)]
    elif isinstance(given, str):
        pairs = _from_text(name, given)
    else:
        pairs = list(given.items()) if isinstance(given, Mapping) else given
    if not isinstance(pairs, list | tuple) or not all(isinstance(p, list | tuple) and len(p) == 2 for p in pairs):
        raise ValueError(f"`{name}` cannot be read from {repr(given)[:60]}. {_FORMS}")
    if len(pairs) > MAX_TERMS:
        raise ValueError(f"`{name}` has {len(pairs):,} terms, past the limit of {MAX_TERMS:,}")
    return [_term(name, label, coefficient) for label, coefficient in pairs]


def _from_text(name: str, text: str) -> list[tuple[str, complex]]:
    text, position = " ".join(text.replace("−", "-").split()), 0
    pairs: list[tuple[str, complex]] = []
    while position < len(text) or not pairs:
        match = _TERM.match(text, position)
        if match is None or (pairs and not match["sign"]):
            raise ValueError(f"`{name}` cannot be read at {text[position : position + 30]!r}. {_FORMS}")
        pairs.append((match["label"], complex(match["sign"] + (match["number"] or "1").replace("i", "j"))))
        position = match.end()
    return pairs


def _term(name: str, label: Any, coefficient: Any) -> _Term:
    if isinstance(coefficient, bool) or not isinstance(coefficient, Complex) or not abs(coefficient) <= _LARGEST:  # type: ignore[operator]
        raise ValueError(
            f"`{name}` needs a finite number as the coefficient of {repr(label)[:30]}, not {repr(coefficient)[:40]}"
        )
    words = label.replace("*", " ").split() if isinstance(label, str) else []
    if len(words) == 1 and (dense := _DENSE.fullmatch(words[0])):
        phase = cmath.sqrt(-1 if "i" in dense["phase"] else 1) * (-1 if "-" in dense["phase"] else 1)
        return dict(enumerate(reversed(dense["letters"]))), len(dense["letters"]), phase * complex(coefficient)
    factors = _FACTOR.findall(joined := "".join(words))
    if not factors or "".join(map("".join, factors)) != joined:
        raise ValueError(f"`{name}` has the label {repr(label)[:40]}, which is no Pauli string. {_FORMS}")
    letters = {int(qubit): letter for letter, qubit in factors}
    if len(letters) < len(factors):
        raise ValueError(f"`{name}` has the label {repr(label)[:40]}, which names a qubit twice: multiply it out")
    return letters, None, complex(coefficient)
