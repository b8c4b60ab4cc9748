"""Redraw the README's figure and those of docs/sweeps.md and docs/paper.md. Run it from the root of the checkout."""

import io
import tempfile
from pathlib import Path

from PIL import Image

from ghzsense.pipelines import paper, run, sweep


def main() -> None:
    """Write the pictures to docs/img."""
    with tempfile.TemporaryDirectory() as scratch:
        figures = {
            "comparison": run("data/noisy-50.toml").figures()["comparison"],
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
