"""The few types that every step from settings to result shares."""

from .progress import Progress, silent
from .samples import Dataset, Samples
