"""Redraw the README's figure, and those of the scaling and of the paper. Run it from the root of the checkout."""

import io
import tempfile
from pathlib import Path

from PIL import Image

from ghzsense.pipelines import paper, run, sweep

README_RUN = {"qubits": 50, "t2": "20us", "alpha": "3uT", "spin": "NV", "readout_error": 0.002, "seed": 1}


def main() -> None:
    """Write the pictures to docs/img."""
    with tempfile.TemporaryDirectory() as scratch:
        figures = {
            "signal": run(**README_RUN).figures()["signal"],
            "scaling": sweep("data/scaling.toml", Path(scratch, "scaling")).figures["rmse"],
            **{f"paper-{name}": figure for name, figure in paper(Path(scratch, "paper")).figures.items()},
        }
    for name, figure in figures.items():
        stream = io.BytesIO()
        figure.savefig(stream, dpi=min(220, 1400 / figure.get_figwidth()))
        # A palette makes the files a third of the size.
        Image.open(stream).convert("RGB").quantize(256).save(f"docs/img/{name}.png", optimize=True)


if __name__ == "__main__":
    main()
