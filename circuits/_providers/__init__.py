"""Talking to IBM Runtime and to other BackendV2s. Nothing here keeps files or does statistics."""

from .base import Counts, IncompleteListing, Limits, Provider, Refusal, ServiceState
from .names import open_provider
