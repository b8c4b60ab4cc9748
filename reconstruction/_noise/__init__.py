"""Noise spectra, pulse sequences, and the coherence that one leaves under the other."""

from .parts import NoiseLine, NoisePart, OrnsteinUhlenbeck, PowerLaw, Static, Tabulated, White
from .pulses import MAX_PULSES, SEQUENCES, Pulses
from .spectrum import MAX_PARTS, NoiseSpectrum
