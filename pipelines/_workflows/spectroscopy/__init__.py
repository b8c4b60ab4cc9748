"""The noise spectrum, from lab files or from an experiment that chooses its own settings."""

from .result import NoiseResult
from .running import first_jobs, noise
