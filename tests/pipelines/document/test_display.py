"""Results at a prompt, in a notebook, in the user's own axes, in a journal and in a browser."""

import itertools
import re
import shutil
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

from ghzsense.pipelines import plan, run, sweep
from ghzsense.reconstruction import reconstruct
from ghzsense.reconstruction._display import add_legend, draw_left_out, new_figure

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[3]
SWEEP = """format = 2
intervals = false
experiment = { trials = 3, spin = "NV", alpha = "1uT", t2 = "50us" }
grid = { qubits = [2, 8], readout_error = [0.0, 0.01], title = ["<b>mine</b>"] }
"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shown")
    (folder / "sweep.toml").write_text(SWEEP)
    settings = {"backend": "fake_fez", "qubits": 30, "alpha": "1uT", "spin": "electron", "quadratures": "xy"}
    result = run(trials=3, extend=4, seed=1, out=folder / "run", **settings)
    return folder, {
        "result": result,
        "estimate": result.estimates["ml"],
        "plan": plan(qubits=4, t2="50us", points=6),
        "sweep": sweep(folder / "sweep.toml", folder / "sweep", workers=1),
        "reconstruction": reconstruct(np.cos(0.5 * np.arange(12)), objective="nearest"),
    }


KINDS = pytest.mark.parametrize("kind", ["result", "estimate", "plan", "sweep", "reconstruction"])


@KINDS
def test_it_prints_briefly_and_shows_a_table_and_a_plot(results, kind):
    found = results[1][kind]
    assert len(repr(found).splitlines()) <= 24 and len(repr(found)) < 2500 and "array(" not in repr(found)
    page = found._repr_html_()
    assert "<table" in page and "data:image/png;base64,iVBOR" in page and "<b>mine" not in page


@KINDS
def test_its_rows_are_flat(results, kind):
    rows = results[1][kind].rows
    assert rows and all(row.keys() == rows[0].keys() for row in rows)
    assert {type(cell) for row in rows for cell in row.values()} <= {str, int, float, bool, type(None)}


@KINDS
def test_it_plots_into_the_users_axes_in_the_users_style(results, kind):
    style = {"axes.prop_cycle": matplotlib.cycler(color=["#123456"]), "lines.linewidth": 7, "axes.labelsize": 21}
    with matplotlib.rc_context(style):
        figure = Figure()
        untouched, axes = figure.subplots(2)
        assert results[1][kind].plot(ax=axes) is axes
    assert not untouched.lines and len(figure.axes) == 2 and axes.xaxis.label.get_size() == 21
    assert {(line.get_color(), line.get_linewidth()) for line in axes.lines} == {("#123456", 7)}


def test_alpha_has_its_error_and_interval_beside_it(results):
    result = results[1]["result"]
    found = result.estimates["pencil"]
    assert result.alpha_stderr("pencil") == pytest.approx(found.stderr / 30)
    assert result.alpha_interval("pencil") == pytest.approx([end / 30 for end in found.interval])
    assert result.rows[0]["alpha_low"] == result.alpha_interval()[0]
    with pytest.raises(ValueError, match="choose from ml"):
        result.plot(Figure().subplots(), methods=["fft"])


@pytest.mark.parametrize("kind", ["result", "sweep"])
def test_exported_figures_are_one_column_wide_with_truetype_and_nothing_cut_off(results, kind, tmp_path):
    found = results[1][kind]
    paths = found.save_figures(tmp_path)
    assert len(paths) == {"result": 12, "sweep": 4}[kind]
    for path in paths:
        content = path.read_bytes()
        if path.suffix == ".pdf":
            assert b"/MediaBox [ 0 0 244.8 " in content and b"/FontFile2" in content and b"/Type3" not in content
        else:
            assert b'width="244.8pt"' in content
    for name, draw in found._document().pictures:
        (figure := draw()).savefig(tmp_path / "drawn.png")
        drawn, page = figure.get_tightbbox(), figure.bbox_inches
        assert page.contains(*drawn.min) and page.contains(*drawn.max), name


@pytest.mark.parametrize("ticks", [np.arange(40) * 1234.5, [f"a long name {count}" for count in range(8)]])
def test_crowded_tick_labels_never_overlap(ticks, tmp_path):
    figure, (panel,) = new_figure(simulated=True)
    panel.plot(ticks, range(len(ticks)))
    if not isinstance(ticks[0], str):
        panel.set_xticks(ticks)
    figure.savefig(tmp_path / "drawn.png")
    boxes = [label.get_window_extent() for label in panel.get_xticklabels()]
    assert len(boxes) > 3 and not any(one.overlaps(other) for one, other in itertools.pairwise(boxes))


def test_left_out_rows_leave_the_figure_its_height(tmp_path):
    figure, (panel,) = new_figure(simulated=None)
    panel.plot([0, 1], [0, 1])
    draw_left_out(panel, np.array([0.5]), np.array([0.4]))
    add_legend(figure)
    figure.savefig(tmp_path / "drawn.png")
    assert panel.get_position().height > 0.7


def test_the_terminal_opens_with_the_answer_and_whether_to_trust_it(ghzsense):
    lines = ghzsense("run --qubits 4 --alpha 3uT --spin electron --seed 1").out.splitlines()
    assert re.match(r"\|B\| +(2\.99|3\.00)\d+ ± 0\.00\d+ µT, 95% in", lines[1])
    assert "Do not quote" in ghzsense("run --step 0.4 --seed 1").out.split("Estimates")[0]


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium on the PATH")
def test_reports_fit_a_desktop_and_a_phone(results):
    from playwright.sync_api import sync_playwright

    measure = """() => ({
        page: document.documentElement.scrollWidth,
        cut: [...document.querySelectorAll(".wide")].filter(box => box.scrollWidth > box.clientWidth).length,
        images: [...document.images].map(image => image.naturalWidth ? image.clientWidth : 0),
        firstEnds: document.images[0].getBoundingClientRect().bottom,
        unfilled: [...document.querySelectorAll(".figures")].map(row =>
            row.getBoundingClientRect().right - row.lastElementChild.getBoundingClientRect().right),
    })"""
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        for name in ("run", "sweep"):
            for width in (1280, 390):
                page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
                page.goto((results[0] / name / "report.html").as_uri())
                found = page.evaluate(measure)
                assert (found["page"], found["cut"]) == (width, 0)
                # A figure of 3.4 in at 96 px an inch or more shows its 7 pt text at full size.
                assert found["images"] and min(found["images"]) >= 3.4 * 96
                assert max(found["unfilled"]) < 1 and found["firstEnds"] < (800 if width > 400 else 1000)


def test_the_tutorial_runs_in_a_kernel_and_shows_images(tmp_path, monkeypatch):
    import nbclient
    import nbformat

    monkeypatch.delenv("MPLBACKEND")  # A kernel chooses its own.
    notebook = nbformat.read(ROOT / "docs/tutorial.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=tmp_path, timeout=600)
    shown = [output.data for cell in notebook.cells for output in cell.get("outputs", ()) if "data" in output]
    assert sum("data:image/png" in data.get("text/html", "") for data in shown) >= 4
    assert sum("image/png" in data for data in shown) >= 2
