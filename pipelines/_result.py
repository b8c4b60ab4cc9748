"""Everything that came out of one run or analysis."""

from __future__ import annotations

import os
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..reconstruction import Estimate, Notice, Tone
from ._core import Samples
from ._denoised import Denoised, plain
from ._estimation import Estimation
from ._experiment import Experiment
from ._trials import Score

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Comparison:
    """Each method's score over repeated trials, by method name.

    Attributes:
        experiment: With all the experiment's noise.
        shot_noise_only: The same probe, times and shots with shot noise alone. None if there is no other noise.
    """

    experiment: dict[str, Score]
    shot_noise_only: dict[str, Score] | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """Samples and what was estimated from them.

    Attributes:
        samples: The trace that was analysed: the first trial's, if there were several.
        estimates: The estimate of ω by each of "ml", "psd", "direct" and "pencil".
        experiment: The settings, with the seed that was used. None for a lab file.
        comparison: The scores over trials. None for a single trial.
        true_alpha: The α that was simulated or programmed. None for a file, and when sensing a real detuning.
        bound: For a simulation, the Cramér–Rao bound on the standard deviation of α.
        details: Facts about the source: a file's columns, a device's qubits, job identifiers.
    """

    samples: Samples
    estimates: dict[str, Estimate]
    experiment: Experiment | None = None
    comparison: Comparison | None = None
    true_alpha: float | None = None
    bound: float | None = None
    details: dict[str, Any] = field(default_factory=dict)
    _estimation: Estimation = field(repr=False)
    _denoised: Denoised | None = field(repr=False)
    _notices: tuple[Notice, ...] = field(default=(), repr=False)
    _circuit: Any = field(default=None, repr=False)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """The warnings about the experiment and those of every method, each once."""
        return tuple(self._warned_by())

    def alpha(self, method: str = "ml") -> float | None:
        """A method's estimate of α, in rad per unit of time. None without an estimate or a number of qubits."""
        return self._estimation.alpha(self.estimates[method].omega, signed=np.iscomplexobj(self.samples.values))

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {
            "simulated": self.samples.simulated,
            "source": self.samples.source,
            "time_unit": self.samples.time_unit,
            "estimates": {method: self._describe(found) for method, found in self.estimates.items()},
            "tones": [self._describe_tone(tone) for tone in self.estimates["ml"].tones],
            "warnings": [
                {"code": notice.code, "message": notice.message, "methods": methods, "rows": list(notice.rows)}
                for notice, methods in self._warned_by().items()
            ],
            "true_alpha": self.true_alpha,
            "bound": self.bound,
            "comparison": self.comparison and asdict(self.comparison),
            "reconstruction": self._denoised and self._denoised.to_dict(),
            "experiment": self.experiment and self.experiment.to_dict(),
            "seed": self.experiment and self.experiment.seed,
            "analysis": self._estimation.to_dict(),
            "details": self.details,
        }

    def figures(self) -> dict[str, Figure]:
        """The report's Matplotlib figures: "signal", "residuals" and, where they apply, "comparison",
        "eigenvalues" and "extension"."""
        from ._report.run_figures import run_figures

        return run_figures(self)

    def save(self, out: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write samples.csv, run.json and report.html into the folder `out`.

        Raises:
            ValueError: The folder cannot be written, or is not empty and `overwrite` is not set.
        """
        from ._folder import write_run_folder

        write_run_folder(self, Path(out), overwrite=overwrite)

    def _warned_by(self) -> dict[Notice, list[str]]:
        warned: dict[Notice, list[str]] = {notice: [] for notice in self._notices}
        for method, found in self.estimates.items():
            for notice in found.warnings:
                warned.setdefault(notice, []).append(method)
        return warned

    def _describe(self, found: Estimate) -> dict[str, Any]:
        return self._frequency(found) | {
            "offset": plain(found.offset),
            "decay": found.decay,
            "reduced_chi_square": found.reduced_chi_square,
        }

    def _describe_tone(self, tone: Tone) -> dict[str, Any]:
        return asdict(tone) | self._frequency(tone)

    def _frequency(self, found: Estimate | Tone) -> dict[str, Any]:
        estimation, signed = self._estimation, np.iscomplexobj(self.samples.values)
        interval = estimation.alpha_interval(found.interval, signed=signed)
        return {
            "omega": found.omega,
            "stderr": found.stderr,
            "interval": found.interval and list(found.interval),
            "frequency": found.omega and found.omega / (2 * np.pi),
            "alpha": estimation.alpha(found.omega, signed=signed),
            "alpha_stderr": found.stderr and estimation.qubits and found.stderr / estimation.qubits,
            "alpha_interval": interval and list(interval),
        }
