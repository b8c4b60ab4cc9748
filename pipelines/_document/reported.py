"""What every result that has a report can do, and the one writer of their folders."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from ...reconstruction._display import Displayed, Document
from .._interrupts import stop_if_interrupted
from .._storage import RUN_RECORD, check_destination, write_together
from .page import render_page, save_figures

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def write_folder(folder: Path, document: Document, files: Mapping[str, str]) -> None:
    """Write report.html and these files, all or none. The last of them is the one that readers look for."""
    page = render_page(document)
    stop_if_interrupted()
    write_together(folder, {"report.html": page, **files})


class Reported(Displayed):
    """Gives a result its figures and its folder, from its `_document` and its `_files`."""

    _record_name: ClassVar[str] = RUN_RECORD

    def _files(self) -> dict[str, str]:
        """The text of each file besides the report, with the JSON file last."""
        raise NotImplementedError

    def figures(self) -> "dict[str, Figure]":
        """Draw the report's figures, each one journal column (3.4 in) wide.

        Returns:
            Matplotlib figures by name. docs/notebooks.md lists the names.

        Example:
            >>> run(qubits=4, seed=1, methods=["ml"]).figures()["signal"].savefig("signal.png")
        """
        return {picture.name: picture.draw() for picture in self._document().pictures}

    def save_figures(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write each of `figures` as PDF, with embedded TrueType fonts, and as SVG.

        Args:
            folder: Where they go. Earlier figures of the same names are replaced.

        Returns:
            The files.

        Raises:
            ValueError: The folder cannot be written.

        Example:
            >>> run(qubits=4, seed=1, methods=["ml"]).save_figures("figures")[0].name
            'signal.pdf'
        """
        return save_figures(self.figures(), Path(folder))

    def save(self, out: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the table as CSV, the result as JSON, and report.html, all or none.

        Args:
            out: The folder.
            overwrite: Whether it may hold an earlier result. Other files in it are left alone.

        Raises:
            ValueError: The folder cannot be written, or is not empty and `overwrite` is not set.
            OSError: Writing failed. An earlier result is then still whole.

        Example:
            >>> run(qubits=4, seed=1, methods=["ml"]).save("saved")
            >>> analyze("saved").experiment.qubits
            4
        """
        check_destination(Path(out), overwrite=overwrite, record=self._record_name)
        write_folder(Path(out), self._document(), self._files())
