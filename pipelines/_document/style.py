"""The colour and the marker that the samples and each method have in every figure."""

# Okabe and Ito's colours, which stay apart for colour-blind readers; markers keep them apart in grey.
METHOD_STYLE: dict[str, dict[str, str]] = {
    "ml": {"color": "#0072B2", "marker": "o"},
    "psd": {"color": "#009E73", "marker": "D"},
    "psd_lines": {"color": "#E69F00", "marker": "^"},
    "direct": {"color": "#D55E00", "marker": "s"},
    "pencil": {"color": "#CC79A7", "marker": "x"},
}
GREY = "#6b7280"
SAMPLE_STYLE = {"color": "black", "markersize": 2.8, "elinewidth": 0.7, "markeredgewidth": 0.7}
