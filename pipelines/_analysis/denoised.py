"""The PSD reconstruction behind a psd estimate, in the units of the samples."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...reconstruction import Estimate, Extension, Preparation, Reconstruction, extend, gram_eigenvalues, reconstruct


@dataclass(frozen=True, eq=False)
class Denoised:
    """Both reconstructions of the samples, and the extension of the nearest by `steps`, which allows for noise."""

    preparation: Preparation
    least_trace: Reconstruction
    projection: Reconstruction
    steps: int
    extension: Extension | None

    def times(self, steps: int = 0) -> NDArray[Any]:
        """The times of the grid, and of `steps` more points."""
        return self.preparation.origin + np.arange(self.preparation.size + steps) * self.preparation.step

    def restore(self, sequence: NDArray[Any]) -> NDArray[Any]:
        """Undo the preparation."""
        return self.preparation.offset + self.preparation.sign * sequence

    def curve(self, t: NDArray[Any]) -> NDArray[Any]:
        """The nearest PSD sequence between its grid points, from its line spectrum."""
        lags = (t - self.preparation.origin) / self.preparation.step
        curve = np.exp(1j * np.outer(lags, self.projection.frequencies)) @ self.projection.weights
        return self.restore(curve if np.iscomplexobj(self.projection.values) else curve.real)

    def eigenvalues_before(self) -> NDArray[Any] | None:
        """Those of the samples' own Gram matrix, which does not exist if the grid has gaps."""
        whole = len(self.preparation.indices) == self.preparation.size
        return gram_eigenvalues(self.preparation.values) if whole else None

    def to_dict(self) -> dict[str, Any]:
        """The reconstruction as JSON holds it. A complex number becomes [real, imaginary]."""
        content: dict[str, Any] = {"preparation": self.preparation.description, "t": self.times().tolist()}
        for found in (self.least_trace, self.projection):
            content[found.objective] = {
                "values": plain(self.restore(found.values)),
                "omegas": (found.frequencies / self.preparation.step).tolist(),
                "weights": found.weights.tolist(),
                **{key: getattr(found, key) for key in ("rank", "epsilon", "residual", "gap", "solver", "handover")},
            }
        content["extension"] = self.extension and {
            "t": self.times(self.steps).tolist(),
            "values": plain(self.restore(self.extension.values)),
            "radius": self.extension.radius.tolist(),
            "informative_steps": self.extension.informative_steps,
        }
        return content


def plain(numbers: Any) -> Any:
    """Numbers as JSON holds them, with [real, imaginary] for a complex one."""
    array = np.asarray(numbers)
    return (np.stack([array.real, array.imag], axis=-1) if np.iscomplexobj(array) else array).tolist()


def denoise(psd: Estimate | None, steps: int) -> Denoised | None:
    """Repeat the reconstruction of a psd estimate, and project the same samples. None if psd did not apply."""
    prepared = None if psd is None else psd.preparation
    if prepared is None:
        return None
    shared: dict[str, Any] = {"indices": prepared.indices, "size": prepared.size, "sigma": prepared.sigma}
    least_trace = reconstruct(prepared.values, epsilon=prepared.epsilon, **shared)
    nearest = reconstruct(prepared.values, objective="nearest", **shared)
    extension = extend(nearest.values, steps, epsilon=least_trace.epsilon) if steps else None
    return Denoised(prepared, least_trace, nearest, steps, extension)
