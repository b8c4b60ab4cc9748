"""Noise spectra, pulse sequences, and the coherence that one leaves under the other."""

from .estimate import NoDecayError, NoiseEstimate, estimate_noise, fit_noise
from .parts import NoiseLine, NoisePart, OrnsteinUhlenbeck, PowerLaw, Static, Tabulated, White
from .pulses import MAX_PULSES, SEQUENCES, Pulses
from .results import SpectralLine
from .scan import KnownDecay, make_scan
from .schedule import Scheduler
from .showing import SIDES, Axis, NoiseUnits, Shown
from .spectrum import MAX_PARTS, NoiseSpectrum
