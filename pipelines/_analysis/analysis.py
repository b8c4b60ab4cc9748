"""Every method's estimate from one dataset, and all that is known beside them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...reconstruction import Estimate, Notice, Tone
from .._core import SECONDS, Dataset, Estimation, Progress, Resources, Samples, Setup, agreement_of, silent
from .denoised import Denoised, denoise, plain
from .sensitivity import Precision, precision_of
from .trials import Comparison
from .truth import alpha_bound, model_notices, schedule_notices, true_alpha


@dataclass(frozen=True, eq=False)
class Analysis:
    """A dataset and what was estimated from it. `Result` describes the fields that it shows to users.

    Attributes:
        denoised: The reconstruction behind the psd estimate, if there is one.
        setup: The experiment that gave the dataset. None for data from elsewhere.
        failures: The optional steps that failed.
    """

    dataset: Dataset
    estimation: Estimation
    estimates: dict[str, Estimate] = field(default_factory=dict)
    denoised: Denoised | None = None
    setup: Setup | None = None
    comparison: Comparison | None = None
    true_alpha: float | None = None
    bound: float | None = None
    failures: tuple[Notice, ...] = ()

    @property
    def samples(self) -> Samples:
        return self.dataset.samples

    @property
    def signed(self) -> bool:
        """Whether both quadratures were measured, so that ω has a sign."""
        return np.iscomplexobj(self.samples.values)

    @property
    def answer(self) -> Estimate:
        """The estimate to quote: ml's, unless it was left out."""
        return next(iter(self.estimates.values()))

    @property
    def oscillates(self) -> bool:
        """Whether the answer is a frequency that the samples show, and not a plain decay, noise or nothing."""
        return self.answer.omega is not None and all(one.code != "no_oscillation" for one in self.answer.warnings)

    @cached_property
    def precision(self) -> Precision:
        """The answer's standard error of α, with what it cost."""
        samples, estimation = self.samples, self.estimation
        error = self.describe(self.answer)["alpha_stderr"] if self.oscillates else None
        if self.setup is not None:
            return precision_of(
                replace(self.setup, estimation=estimation), samples.t, samples.shots, self.dataset.details, error
            )
        resources = None
        if estimation.phase_gain and samples.shots is not None:
            resources = Resources.of(
                estimation.phase_gain, samples.t, samples.shots, 1 + self.signed, estimation.dead_time
            )
        return Precision(
            error, resources, samples.time_unit, estimation.gyromagnetic_ratio, None, estimation.total_time
        )

    @cached_property
    def passes(self) -> dict[str, Any] | None:
        """Each pass's ω and α, and the chance that shot noise alone scatters them so. None for a single pass."""
        if (agreement := agreement_of(self.samples, self.answer)) is None:
            return None
        omegas, gain = (self.answer.omega + agreement.shifts).tolist(), self.estimation.phase_gain
        return {
            "omega": omegas,
            "stderr": agreement.errors.tolist(),
            "alpha": [self.estimation.alpha(omega, signed=self.signed) for omega in omegas],
            "alpha_stderr": [gain and error / gain for error in agreement.errors.tolist()],
            "chance": agreement.chance,
            "agree": not agreement.disagree,
        }

    def warnings(self) -> dict[Notice, list[str]]:
        """The reasons to doubt the answer, each with the methods that raised it. Those about the dataset have none."""
        raised = self._raised()
        return {notice: [] for notice in self.dataset.notices} | {one: raised[one] for one in self.answer.warnings}

    def notes(self) -> dict[Notice, list[str]]:
        """Likewise the remarks that cast no doubt on the answer, such as why another method does not apply."""
        others = {notice: methods for notice, methods in self._raised().items() if notice not in self.answer.warnings}
        return others | {notice: [] for notice in self.failures}

    def _raised(self) -> dict[Notice, list[str]]:
        raised: dict[Notice, list[str]] = {}
        for method, found in self.estimates.items():
            for notice in (*found.warnings, *found.notes):
                raised.setdefault(notice, []).append(method)
        return raised

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {
            "simulated": self.samples.simulated,
            "source": self.samples.source,
            "time_unit": self.samples.time_unit,
            "estimates": {method: self.describe(found) for method, found in self.estimates.items()},
            "tones": [self._describe_tone(tone) for tone in self.answer.tones],
            "warnings": _listed(self.warnings()),
            "notes": _listed(self.notes()),
            **self.precision.to_dict(),
            "fidelity": self.dataset.fidelity,
            "passes": self.passes,
            "true_alpha": self.true_alpha,
            "bound": self.bound,
            "comparison": self.comparison and asdict(self.comparison),
            "reconstruction": self.denoised and self.denoised.to_dict(),
            "experiment": self.setup and self.setup.given,
            "resolved": self.setup and self.setup.resolved,
            "seed": self.setup and self.setup.seed,
            "analysis": self.estimation.to_dict(),
            "details": self.dataset.details,
        }

    def rows(self) -> list[dict[str, Any]]:
        """A row for each method that holds only numbers and text. An interval becomes its two ends."""
        rows = []
        for method, found in self.estimates.items():
            described, row = self.describe(found), dict[str, Any](method=method)
            for name, prefix in (("omega", ""), ("alpha", "alpha_"), ("field", "field_")):
                low, high = described[f"{prefix}interval"] or (None, None)
                row |= {name: described[name], f"{name}_stderr": described[f"{prefix}stderr"]}
                row |= {f"{name}_low": low, f"{name}_high": high}
            row |= {key: described[key] for key in ("frequency", "reduced_chi_square")}
            if self.comparison is not None:
                row |= {key: getattr(self.comparison.experiment[method], key) for key in ("rmse", "bias", "failures")}
            codes = " ".join(dict.fromkeys(notice.code for notice in (*self.dataset.notices, *found.warnings)))
            rows.append(
                row | {"time_unit": self.samples.time_unit, "simulated": self.samples.simulated, "warnings": codes}
            )
        return rows

    def describe(self, found: Estimate) -> dict[str, Any]:
        """An estimate as JSON holds it, with α and the field."""
        shape = ("offset", "offset_stderr", "decay", "exponent", "exponent_stderr", "reduced_chi_square")
        return self._frequency(found) | {key: plain(getattr(found, key)) for key in shape}

    def _describe_tone(self, tone: Tone) -> dict[str, Any]:
        return {key: plain(value) for key, value in asdict(tone).items()} | self._frequency(tone)

    def _frequency(self, found: Estimate | Tone) -> dict[str, Any]:
        interval, gain = self.estimation.alpha_interval(found.interval, signed=self.signed), self.estimation.phase_gain
        alpha, error = (
            self.estimation.alpha(found.omega, signed=self.signed),
            found.stderr and gain and found.stderr / gain,
        )
        ratio, unit = self.estimation.gyromagnetic_ratio, self.samples.time_unit
        per_tesla = ratio * SECONDS[unit] if ratio and unit in SECONDS else None
        return {
            "omega": found.omega,
            "stderr": found.stderr,
            "interval": found.interval and list(found.interval),
            "frequency": found.omega and found.omega / (2 * np.pi),
            "alpha": alpha,
            "alpha_stderr": error,
            "alpha_interval": interval and list(interval),
            "field": per_tesla and alpha and alpha / per_tesla,
            "field_stderr": per_tesla and error and error / per_tesla,
            "field_interval": per_tesla and interval and [end / per_tesla for end in interval],
        }


def analyze_dataset(dataset: Dataset, estimation: Estimation, progress: Progress = silent) -> Analysis:
    """Run every method on samples of any origin."""
    estimates = {
        method: replace(found, warnings=tuple(_in_file(notice, dataset.samples) for notice in found.warnings))
        for method, found in estimation.apply(dataset.samples, progress=progress).items()
    }
    failures: list[Notice] = []
    denoised = None
    with optional("The denoised curve", failures):
        denoised = denoise(estimates.get("psd"), estimation.extend)
    return Analysis(dataset, estimation, estimates, denoised, failures=tuple(failures))


def analyze_run(dataset: Dataset, setup: Setup, progress: Progress = silent) -> Analysis:
    """Analyse what an executor collected, and set it against whatever is known of the truth."""
    notices, bound = [*dataset.notices, *setup.apparatus.notices, *schedule_notices(setup)], None
    failures: list[Notice] = []
    if dataset.distribution is not None:
        with optional("The Cramér–Rao bound", failures):
            bound = alpha_bound(setup, dataset.distribution)
            notices += model_notices(setup, dataset.distribution, bound)
    analysis = analyze_dataset(replace(dataset, notices=tuple(notices)), setup.estimation, progress)
    truth = true_alpha(setup) if setup.apparatus.knows_alpha else None
    return replace(analysis, setup=setup, bound=bound, true_alpha=truth, failures=(*analysis.failures, *failures))


@contextmanager
def optional(step: str, failures: list[Notice]) -> Iterator[None]:
    """Run a step that the estimates can do without, and if it fails, only record that."""
    try:
        yield
    except Exception as error:
        failures.append(Notice("step_failed", f"{step} is left out, because it failed: {str(error).rstrip('.')}."))


def _listed(notices: dict[Notice, list[str]]) -> list[dict[str, Any]]:
    return [
        {"code": notice.code, "message": notice.message, "methods": methods, "rows": list(notice.rows)}
        for notice, methods in notices.items()
    ]


def _in_file(notice: Notice, samples: Samples) -> Notice:
    """Give a warning's rows as the file counts them, which the estimator cannot once some are left out."""
    rows = notice.rows if samples.rows is None else tuple(int(samples.rows[row - 1]) for row in notice.rows)
    if rows == notice.rows:
        return notice
    listed = ",".join(map(str, rows))
    return Notice(notice.code, f"{notice.message} That counts the rows in use: in the file they are {listed}.", rows)
