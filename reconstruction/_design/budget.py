"""What an experiment may spend."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Budget:
    """A `total` of shots, of time or of qubits. A shot takes its sensing time + `dead_time`, and all its qubits."""

    total: float
    unit: Literal["shots", "time", "qubits"] = "shots"
    dead_time: float = 0.0

    def price(self, t: NDArray[Any], qubits: Any = 1) -> NDArray[Any]:
        """The cost of one shot at each time."""
        if self.unit == "time":
            return t + self.dead_time
        return np.ones(len(t)) * (qubits if self.unit == "qubits" else 1)
