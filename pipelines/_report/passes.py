"""The passes of a run, side by side."""

from .._analysis import Analysis
from .blocks import Table
from .scales import rate_scale


def passes_table(analysis: Analysis) -> Table | None:
    """Each pass's α, if there were several."""
    if (passes := analysis.passes) is None or passes["alpha"][0] is None:
        return None
    scale = rate_scale(passes["alpha"][0], analysis.samples.time_unit)
    pairs = zip(passes["alpha"], passes["alpha_stderr"], strict=True)
    rows = [[str(number), scale.value(*pair)] for number, pair in enumerate(pairs, start=1)]
    chance = f"{passes['chance']:.2g}" if passes["chance"] > 1e-16 else "under 1e-16"
    caption = "Each pass goes through the points in a shuffled order. "
    caption += "Its α holds the phase and decay at those of the whole run, so its error serves only to compare passes. "
    caption += f"Shot noise alone scatters them this far with a chance of {chance}"
    caption += ", so they show no drift." if passes["agree"] else ", so the error of α is widened."
    return Table("Passes", ["pass", scale.header("α")], rows, caption)
