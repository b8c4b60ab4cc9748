"""The warnings and notes that travel with a result, and the one catalogue of their codes.

A message names a setting by its keyword in backticks, as in "give `t2`" or "use `model='parity'`". The command line
shows those as flags. A message with frequencies or times in it is made by `say`, so that they follow the unit of
whichever output shows them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import Self


@dataclass(frozen=True)
class Notice:
    """A reason to distrust a result, or to look at it twice.

    Attributes:
        code: A stable identifier for programs to match on.
        message: The cause and, where there is one, the remedy.
        rows: The samples that it is about, counted from 1 in the order given. Empty if it is about them all.

    Example:
        >>> from ghzsense.reconstruction import estimate
        >>> estimate([0, 1, 2, 3], [5, 5, 5, 5]).warnings[0].code
        'no_oscillation'
    """

    code: str
    message: str
    rows: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "code", str(self.code))  # Users get plain text, and no member of `Code`.


class Frequency(float):
    """In a message, an ω or an α, in rad per unit of time."""


class Time(float):
    """In a message, a sensing time or a decay time."""


class Message(str):
    """Text that remembers which of its numbers are frequencies and times."""

    template: str
    values: dict[str, object]

    def with_units(self, show: Callable[[Frequency | Time], object]) -> str:
        """The same text, with what `show` makes of each frequency and time in its place."""

        def shown(value: object) -> object:
            if isinstance(value, Message):
                return value.with_units(show)
            return show(value) if isinstance(value, Frequency | Time) else value

        return self.template.format(**{name: shown(value) for name, value in self.values.items()})


def say(template: str, **values: object) -> Message:
    """Fill in a template as `str.format` does. Wrap numbers in `Frequency` or `Time`, and pass users' text as a value.

    A value may be another message. Joining messages in any other way leaves plain text, whose numbers stay bare.
    """
    message = Message(template.format(**values))
    message.template, message.values = template, values
    return message


def listed(template: str, numbers: "list[Frequency] | list[Time]") -> Message:
    """Frequencies or times with commas between them, each in the format of `template`, such as ".4g"."""
    values = {f"item{place}": number for place, number in enumerate(numbers)}
    return say(", ".join(f"{{{name}:{template}}}" for name in values), **values)


class Code(StrEnum):
    """Every code that a `Notice` can have, with its meaning. docs/warnings.md is generated from it."""

    meaning: str

    def __new__(cls, code: str, meaning: str) -> Self:
        member = str.__new__(cls, code)
        member._value_, member.meaning = code, meaning
        return member

    # The fit
    NO_OSCILLATION = (
        "no_oscillation",
        "Noise, a plain decay or a signal that is gone by the fourth sample fits about as well as a tone.",
    )
    RIVAL_FREQUENCY = "rival_frequency", "Another frequency or an alias cannot be rejected. The interval covers both."
    NOT_IDENTIFIABLE = (
        "not_identifiable",
        "The samples cannot settle the frequency or α, or two tones are not resolved.",
    )
    BAND_EDGE = "band_edge", "The best fit lies at an end of the band or of the range of α."
    OUTSIDE_BAND = "outside_band", "The samples fit significantly better outside the band that was given."
    MODEL_UNCERTAIN = (
        "model_uncertain",
        "An envelope, drift, harmonic or further tone that the data leave open moves ω.",
    )
    SIGMA_TOO_SMALL = (
        "sigma_too_small",
        "The residuals are larger than the error bars allow. The interval follows the scatter.",
    )
    SIGMA_TOO_LARGE = (
        "sigma_too_large",
        "The residuals are far smaller than the error bars. The interval follows the error bars.",
    )
    ZERO_SIGMA = "zero_sigma", "Some rows have no error bar, and were given one from the others."
    MODEL_REJECTED = (
        "model_rejected",
        "The model does not describe the samples. The interval allows for their scatter, but not for a bias.",
    )
    OUTLIERS = "outliers", "The named rows are far from the curve through the rest. As a note, they were left out."
    BEFORE_TRIGGER = "before_trigger", "The named rows are a flat stretch before the signal starts."
    UNFILLED_ROWS = "unfilled_rows", "The named rows hold one and the same value, as an interrupted scan leaves them."
    CORRELATED_NOISE = (
        "correlated_noise",
        "The baseline or the detuning wanders from sample to sample. The interval allows for that.",
    )
    SEVERAL_TONES = "several_tones", "Several tones are of like strength, so no single one is the answer."
    POSSIBLE_BEAT = "possible_beat", "Two close tones that decay more slowly fit as well as the steep envelope."
    NARROW_DIPS = "narrow_dips", "The samples look like narrow dips or peaks on a flat level, and not like a fringe."
    DRIFT = "drift", "A polynomial baseline was fitted in place of a constant offset."
    HARMONICS = "harmonics", "The fringe is not a pure cosine, so its harmonics were fitted too."
    NOT_A_CORRELATION_FUNCTION = (
        "not_a_correlation_function",
        "The samples have no extremum at t = 0, so they were prepared first or need a freer model.",
    )
    METHODS_DISAGREE = "methods_disagree", "A method is over a quarter of a Fourier bin from `ml`."
    NO_INTERVAL = "no_interval", "The method has an estimate, but no error bar."
    TOO_FEW_SAMPLES = "too_few_samples", "There are too few samples for this method or model."
    TOO_MANY_SAMPLES = "too_many_samples", "There are more samples than this method takes."
    UNEVEN_TIMES = "uneven_times", "The method needs times on an even grid."
    INFEASIBLE_EPSILON = "infeasible_epsilon", "No PSD sequence lies within `epsilon` of the samples."
    SOLVER_FAILED = "solver_failed", "The PSD solver found no answer."
    METHOD_FAILED = "method_failed", "The method does not apply to this signal, or met an unexpected error."
    STEP_FAILED = (
        "step_failed",
        "An optional step or figure failed, and is left out. The estimates do not depend on it.",
    )

    # Reading files
    MISSING_VALUES = (
        "missing_values",
        "Rows with a blank or no finite number were left out, or a column that is mostly blank was not used.",
    )
    TRUNCATED_FILE = "truncated_file", "The last line stops short, and was left out."
    SKIPPED_LINES = "skipped_lines", "Text between the rows, or labelled numbers around the table, were skipped."
    JOINED_TABLES = "joined_tables", "The header comes again and the times go on. All parts were read as one trace."
    SEVERAL_TRACES = "several_traces", "The axis starts again with other times. All rows were read as one trace."
    SECOND_SIGNAL = "second_signal", "The file holds other traces, but names only one as the signal. That one was read."
    AMBIGUOUS_AXIS = "ambiguous_axis", "More than one column could be the axis. The message says which was taken."
    AMBIGUOUS_QUADRATURES = (
        "ambiguous_quadratures",
        "Complex values may be a readout, or both quadratures of G. The message says which was taken.",
    )
    READOUT_OFF_AXIS = (
        "readout_off_axis",
        "A readout has a second signal across its main axis. It was projected all the same.",
    )
    CALIBRATION_ROWS = "calibration_rows", "The last rows look like calibration points."
    ZERO_ROW = "zero_row", "The first row is all zeros and does not fit the others, so it was left out."
    ASSUMED_COLUMN = "assumed_column", "A column without a known name was taken as sigma or as shots."
    AMBIGUOUS_FIRST_ROW = "ambiguous_first_row", "A first line `0,1` may number the columns. It was read as a sample."
    AMBIGUOUS_KIND = "ambiguous_kind", "The numbers fit several kinds of value, or none exactly. They were read as raw."
    SHOTS_MISMATCH = "shots_mismatch", "The outcomes do not add up to the shots. Their sum was used."

    # Experiments
    ALIASING = "aliasing", "The step is too long for the signal's frequency, and no `alpha_range` says where α lies."
    ALPHA_OUTSIDE_RANGE = "alpha_outside_range", "α lies outside `alpha_range`, where the estimators search."
    REFERENCE_TOO_SMALL = (
        "reference_too_small",
        "Only X is measured, and α may outweigh the reference with the other sign.",
    )
    QUBITS_DIFFER = "qubits_differ", "A run folder was analysed for another number of qubits than it had."
    SYSTEMATIC_ERROR = "systematic_error", "Even on the exact expectation values, `ml` misses α by over half the bound."
    PASSES_DISAGREE = "passes_disagree", "α differs between the passes, so the interval is widened."
    UNIT_ASSUMED = "unit_assumed", "A bare time or rate stands beside others with units, and there is no `time_unit`."
    SETTINGS_UNUSED = "settings_unused", "A setting has no effect on this backend, or in a sweep."
    DECAY_CONTRADICTED = "decay_contradicted", "`decay` names another envelope than the stated noise gives."
    NOISE_UNUSED = "noise_unused", "Part of a noise model has no effect."
    PHASE_ASSUMED = "phase_assumed", "The model assumes no phase offset, which few devices meet."

    # Hamiltonians
    NOT_STATIONARY = (
        "not_stationary",
        "The exact signal is no PSD sequence, so there is no spectrum. The fit of α still holds.",
    )
    TROTTER_BIAS = "trotter_bias", "The Trotter error moves α by over half the bound."
    NOISE_BIAS = (
        "noise_bias",
        "A device's noise changes the signal's shape, and only its twin can say how far that moves α.",
    )
    LINES_UNRESOLVED = (
        "lines_unresolved",
        "The samples do not pin the spectrum's lines down. The fit of α does not use them.",
    )
    LINES_BLENDED = "lines_blended", "A line of the spectrum is a blend of transitions that these times cannot resolve."

    # Plans and sweeps
    TIME_CAPPED = "time_capped", "Nothing in the stated noise limits the sensing time, so the search's own limit does."
    BUDGET_TOO_SMALL = (
        "budget_too_small",
        "Some runs land on a wrong fringe, or the budget barely narrows the range. The prediction is rough.",
    )
    CORRELATED_QUBITS = (
        "correlated_qubits",
        "Collective dephasing correlates unentangled qubits, and the prediction takes it as redrawn for every shot.",
    )
    UNEQUAL_SENSING_TIME = (
        "unequal_sensing_time",
        "The probes that are compared do not take the same total time.",
    )
    OTHER_VERSION = "other_version", "Stored trials of the sweep were run by another version of ghzsense."

    # Noise spectra
    LINE_UNCERTAIN = "line_uncertain", "A line of a noise spectrum is more likely there than not, but under 90% likely."

    # Series in time
    EXCESS_SCATTER = "excess_scatter", "Successive values differ by more than their fits' errors allow."
    FAILED_FITS = "failed_fits", "Some fits failed or have huge errors, and count as gaps in the series."
    REPEATED_STAMPS = (
        "repeated_stamps",
        "Rows share a time stamp. Exact copies were left out, and other values were kept.",
    )
    CLOCK_CHANGE = (
        "clock_change",
        "The clocks may have changed within a series, or did so and left some stamps unclear.",
    )
    LONG_GAPS = "long_gaps", "Gaps end the Allan deviation well short of the record's length."
    NO_STABILITY = "no_stability", "A series has no Allan deviation, as its stamps are unclear or its values too few."

    # Adaptive loops
    SEVERAL_PEAKS = "several_peaks", "More than one separate region holds 2.5% or more of the posterior."
    NO_SIGNAL = "no_signal", "Coin tosses would fit about as well. α may be far outside the range."
    POOR_FIT = (
        "poor_fit",
        "The counts fail a χ² test, or earlier and later rounds disagree on α. The field may have drifted.",
    )
    CALIBRATION_CONTRADICTED = (
        "calibration_contradicted",
        "Another contrast, decay or offset fits far better than the stated one.",
    )
    POSTERIOR_TRUNCATED = "posterior_truncated", "The posterior outgrew its grid, and part of it was dropped."
    TARGET_MISSED = "target_missed", "The budget or the rounds ran out before `target_precision` was reached."
    NO_COUNTS = "no_counts", "No counts have been told yet, so the answer is only the range."
    SIZES_ASSUMED_ALIKE = (
        "sizes_assumed_alike",
        "A cascade on a device assumes one field and one phase offset for all sizes.",
    )
    NO_FIXED_PLAN = "no_fixed_plan", "The planner cannot plan for this loop, so the comparison has no fixed plan."
    UNEQUAL_BUDGET = (
        "unequal_budget",
        "Only the adaptive loop stops at the target, and so may spend less than the others.",
    )
    WHOLE_BUDGET = "whole_budget", "One confirmation covers all rounds of a loop on a device."

    # Devices
    QUOTA_EXCEEDED = "quota_exceeded", "The jobs need more device time than the account has left."
    DEVICE_OFFLINE = "device_offline", "The device is offline or paused."
    LOW_PREDICTED_CONTRAST = (
        "low_predicted_contrast",
        "The predicted signal is too weak against its shot noise to give a frequency.",
    )
    CONTRAST_UNKNOWN = "contrast_unknown", "The device states too little of its calibration to predict a contrast."
    DELAY_ROUNDING_UNKNOWN = "delay_rounding_unknown", "The device states no clock step, and may round delays unseen."
    NO_DELAY = "no_delay", "The device cannot wait, so the times only set the emulated angle."
    CIRCUIT_TOO_LONG = "circuit_too_long", "The service may refuse a circuit as too long beside T2."
    NO_JOB_RETRIEVAL = "no_job_retrieval", "The backend cannot retrieve jobs later, so this process waits for each."
    JOB_NOT_RETRIEVABLE = "job_not_retrievable", "A job was sent, and only the process that sent it can fetch it."
    JOB_FAILED = "job_failed", "A job failed, and can be sent again."
    JOB_UNCONFIRMED = "job_unconfirmed", "A job may or may not have reached the service."
    JOB_DUPLICATED = (
        "job_duplicated",
        "A job reached the service more than once. The shots of every copy that ran are used.",
    )
    JOBS_UNSENT = "jobs_unsent", "Some jobs have not been sent yet."
    JOBS_UNFINISHED = "jobs_unfinished", "Some jobs have not finished, so the result is from the others."
    SERVICE_UNREACHABLE = (
        "service_unreachable",
        "The service did not answer, so only the counts stored earlier are used.",
    )
    POINTS_MISSING = "points_missing", "Some points have no counts."
    SHOTS_MISSING = "shots_missing", "Fewer shots came back than were asked for."
    ALL_ZERO_COUNTS = (
        "all_zero_counts",
        "Every shot of a point read all zeros, so the device probably did not run the circuit.",
    )
    READOUT_NOT_MEASURED = (
        "readout_not_measured",
        "The readout errors were not measured, so the calibration's were used.",
    )
    MITIGATION_FAILED = (
        "mitigation_failed",
        "A qubit read no better than a coin toss, so the samples are not mitigated.",
    )
    WITNESS_INCOMPLETE = "witness_incomplete", "Some circuits of the witness have no counts, so there is no fidelity."
