"""Talking to IBM Runtime, Braket, IonQ, IQM and other BackendV2s. Nothing here keeps files or does statistics."""

from .base import Billing, Counts, IncompleteListing, Limits, Provider, Quota, Refusal, ServiceState, Sessions
from .names import open_provider
