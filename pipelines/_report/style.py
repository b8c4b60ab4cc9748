"""The colour and the marker that each method has in every figure."""

from typing import Any

# Okabe and Ito's colours, which stay apart for colour-blind readers; markers keep them apart in grey.
METHOD_STYLE: dict[str, dict[str, Any]] = {
    "ml": {"color": "#0072B2", "marker": "o"},
    "psd": {"color": "#009E73", "marker": "D"},
    "psd_lines": {"color": "#E69F00", "marker": "^"},
    "direct": {"color": "#D55E00", "marker": "s"},
    "pencil": {"color": "#CC79A7", "marker": "x"},
}
GREY = "#6b7280"
