"""A simulated series: one experiment again and again, with each scan fitted by itself."""

import secrets
from typing import Any

import numpy as np

from ....reconstruction._threads import one_thread
from ..._core import Progress, trial_generator
from ..._executors import Night
from ..._interrupts import stop_if_interrupted
from ..._readers import Clock, Log, Remarks, in_seconds
from ..._settings import Experiment, ExperimentSource, load_experiment, resolve
from .result import StabilityResult
from .scans import in_lab_units
from .series import follow

MOST_SCANS = 20_000
_DEFAULTS = Experiment().to_dict()
_ALWAYS_STATED = ("qubits", "probe")


@one_thread()
def simulate_series(source: ExperimentSource, settings: dict[str, Any], progress: Progress) -> StabilityResult:
    """α of each scan. The fits see the samples and their shot noise, and nothing of the noise that lasts."""
    clock = Clock(interval=settings.pop("interval", None))
    if (duration := in_seconds("duration", settings.pop("duration", None))) is None:
        raise ValueError("name a table of fitted values, or give the `duration` to simulate, such as 8h.")
    experiment = load_experiment(source, settings)
    experiment = experiment._with(
        seed=secrets.randbits(48) if experiment.seed is None else experiment.seed,
        time_unit=experiment.time_unit or "us",
    )
    setup = resolve(experiment)
    night = Night(setup, clock.step)
    count = int(duration / night.interval * (1 + 1e-9))
    if not 4 <= count <= MOST_SCANS:
        raise ValueError(
            f"`duration` holds {count:,} scans, one every {night.interval:.3g} s, and it takes from 4 to "
            f"{MOST_SCANS:,}. Change it or `interval`, or the `shots` and `dead_time` of a scan."
        )
    # Within one scan, slow noise shifts the frequency and does not shape the decay, as it does in the long run.
    decay = "unknown" if setup.apparatus.spectrum.lasts and experiment.decay is None else setup.estimation.decay
    estimation = setup.estimation.without_noise()._with(methods=("ml",), decay=decay)
    fits: list[tuple[float | None, float | None]] = []
    for samples in night.scans(count, trial_generator(setup.seed, 0)):
        progress("Simulating scans", len(fits), count)
        stop_if_interrupted()
        found = estimation.apply(samples)["ml"]
        alpha = estimation.alpha(found.omega, signed=setup.batch.quadratures == "xy")
        fits.append((alpha, found.stderr and found.stderr / setup.batch.protocol.phase_gain))
    values, sigma = np.array(fits, dtype=float).T
    note = f"A scan takes {night.length:.3g} s, and the sensor idles for the rest of the interval."
    log = Log(
        name="alpha",
        quantity="alpha",
        unit=f"rad/{setup.apparatus.time_unit}",
        stamps=(night.interval * np.arange(count)).tolist(),
        values=values,
        sigma=sigma,
        rows=np.arange(count) + 1,
        noun="scan",
        simulated=True,
        remarks=Remarks([note] if night.interval > night.length else [], [*setup.apparatus.notices, *setup.premises()]),
    )
    series = in_lab_units(follow([log], Clock())[0], estimation, setup.apparatus.time_unit)
    keys = {key: value for key, value in setup.resolved.items() if key in _ALWAYS_STATED or value != _DEFAULTS.get(key)}
    keys |= {"decay": decay, "duration": f"{duration:.12g} s", "interval": f"{night.interval:.12g} s"}
    return StabilityResult._of([series], setup.title, keys)
