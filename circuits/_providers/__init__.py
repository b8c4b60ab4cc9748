"""Talking to IBM Runtime and to other BackendV2s. Nothing here keeps files or does statistics."""

from .base import Counts, Limits, Outcome, Provider, ServiceState
from .names import open_backend, open_provider

__all__ = ["Counts", "Limits", "Outcome", "Provider", "ServiceState", "open_backend", "open_provider"]
