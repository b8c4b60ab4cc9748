"""The three steps that take a batch to a dataset, wherever it runs."""

from contextlib import AbstractContextManager
from typing import Protocol

from .._core import Batch, Dataset, Setup


class Executor(Protocol):
    """Runs one batch on the apparatus of `setup`."""

    setup: Setup

    def prepare(self, batch: Batch) -> Batch:
        """The batch as it will really run, with its times rounded and its shots priced at those. Nothing is spent."""

    def submit(self) -> None:
        """Start the prepared batch."""

    def collect(self) -> AbstractContextManager[Dataset]:
        """What was measured. Until the block ends no other process adds to it, so a result saved there is current."""
