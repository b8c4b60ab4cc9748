"""The report of many traces: its figures, and its cards as a browser draws them. All data are simulated."""

import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ghzsense.pipelines import analyze_all
from ghzsense.pipelines._document.gallery import packed
from ghzsense.pipelines._document.page import render_page
from ghzsense.pipelines._workflows.traces.scan import Scan
from ghzsense.pipelines._workflows.traces.showing import traces_document
from ghzsense.reconstruction._display import Card, Document, Plot, Section

pytestmark = pytest.mark.slow

T = np.linspace(0, 10, 30)
DETUNINGS = np.linspace(-0.6, 0.6, 11)
T1 = {0.1: 2.0, 0.2: 3.0, 0.3: 1.0, 0.4: 2.5, 0.5: 3.5}
# A scan on each of these hours after 20:00, of which one has no fringe.
HOURS, DEAD_HOUR = [0, 1, 2, 3, 7, 8, 9, 10], 8
HOSTILE = "</script><img src=x onerror=alert(1)>$^$"


def long_table(traces):
    """From the settings of each trace and its probabilities."""
    generator = np.random.default_rng(1)
    parts = [own | {"delay_us": T, "counts": generator.binomial(2000, chance), "shots": 2000} for own, chance in traces]
    return pd.concat(map(pd.DataFrame, parts), ignore_index=True)


def fringe(megahertz):
    return 0.5 + 0.45 * np.exp(-T / 8) * np.cos(2 * np.pi * megahertz * T)


def fitted(traces, **options):
    return analyze_all(long_table(traces), methods=["ml"], workers=1, **options)


@pytest.fixture(scope="module")
def chevron():
    return fitted(({"detuning (MHz)": detuning}, fringe(np.hypot(detuning, 0.4))) for detuning in DETUNINGS)


@pytest.fixture(scope="module")
def decays():
    return fitted(({"flux (V)": flux}, 0.05 + 0.9 * np.exp(-T / t1)) for flux, t1 in T1.items())


@pytest.fixture(scope="module")
def night():
    def scan(qubit, hour):
        stamp = str(pd.Timestamp("2026-03-01 20:00") + pd.Timedelta(hours=hour))
        chance = fringe(0.5 if qubit == "Q1" else 0.7 + 0.001 * hour)
        return {"timestamp": stamp, "qubit": qubit}, 0.5 + (chance - 0.5) * ((qubit, hour) != (HOSTILE, DEAD_HOUR))

    return fitted(scan(qubit, hour) for hour in HOURS for qubit in (HOSTILE, "Q1"))


def points(panel):
    return np.concatenate([container.lines[0].get_xydata() for container in panel.containers]).astype(float)


def rearranged(found, changes):
    """Fitted traces under other names and settings, which saves fitting more of them."""
    return [replace(found._traces[place % len(found._traces)], **one) for place, one in enumerate(changes)]


def test_a_chevron_gives_hertz_against_the_setting_and_a_map_of_its_samples(chevron):
    figures = chevron.figures()
    (panel,) = figures["omega"].axes
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("detuning (MHz)", "frequency (MHz)")
    np.testing.assert_allclose(points(panel), np.transpose([DETUNINGS, np.hypot(DETUNINGS, 0.4)]), atol=0.003)
    samples = [result.samples.values for result in chevron.results.values()]
    np.testing.assert_allclose(figures["map"].axes[0].collections[0].get_array(), np.transpose(samples))
    np.testing.assert_allclose(points(figures["decay_time"].axes[0])[:, 1], 8, rtol=0.15)
    assert "frequency (MHz)</th>" in render_page(chevron._document())


def test_plain_decays_give_their_decay_times_and_no_warning(decays):
    (panel,) = decays.figures()["omega"].axes
    assert panel.get_ylabel() == "decay time (µs)"
    np.testing.assert_allclose(points(panel), list(T1.items()), rtol=0.07)
    assert "no_oscillation" not in repr(decays) and "ω" not in repr(decays)


def test_a_night_has_a_panel_for_each_qubit_on_a_real_time_axis(night):
    figures = night.figures()
    drifting, steady = figures["omega"].axes
    assert steady.get_xlabel() == "time since the first trace (h)" and steady.get_title("left") == "qubit=Q1"
    np.testing.assert_allclose(points(steady), [(hour, 0.5) for hour in HOURS], atol=0.002)
    np.testing.assert_allclose(points(drifting), [(h, 0.7 + 0.001 * h) for h in HOURS if h != DEAD_HOUR], atol=0.002)
    assert [line.get_xdata().tolist() for line in drifting.lines if line.get_label() == "no value"] == [[DEAD_HOUR]]
    mesh = figures["map"].axes[0].collections[0]
    edges, (blank,) = mesh.get_coordinates()[0, :, 0], np.flatnonzero(mesh.get_array().mask.all(axis=0))
    assert edges[blank : blank + 2].tolist() == [3.5, 6.5]


def test_a_sweep_with_time_stamps_is_plotted_against_its_setting():
    settings = [{"timestamp": f"2026-03-01 20:0{n}:00", "bias (V)": 0.25 * n} for n in range(5)]
    found = fitted((own, fringe(0.5 + 0.1 * own["bias (V)"])) for own in settings)
    assert Scan.of(found._traces).axis.label == "bias (V)"


def test_a_grid_of_two_settings_is_a_map_of_what_was_measured(chevron):
    changes = [{"name": f"a={a}, b={b}", "settings": {"a": 1.0 * a, "b": 2.0 * b}} for a in range(6) for b in range(5)]
    panel, bar = traces_document(rearranged(chevron, changes)).pictures[0].draw().axes
    assert (panel.get_xlabel(), panel.get_ylabel(), bar.get_ylabel()) == ("a", "b", "frequency (MHz)")
    expected = np.resize(np.hypot(DETUNINGS, 0.4), (6, 5)).T
    np.testing.assert_allclose(panel.collections[0].get_array(), expected, atol=0.003)


def test_long_names_stay_distinct_on_the_axis(decays):
    changes = [{"name": f"{'cooldown_' * 6}qubit {n} {'after_tuning_' * 6}", "settings": {}} for n in range(5)]
    document = traces_document(rearranged(decays, changes))
    ticks = [label.get_text() for label in document.pictures[0].draw().axes[0].get_xticklabels()]
    cards = next(section.cards() for section in document.sections if section.cards)
    assert len(set(ticks)) == len({card.name for card in cards}) == 5


def test_keywords_are_set_as_code_and_the_rest_stays_text():
    page = render_page(Document(heading="", sections=[Section("", "Give `band` for <b>this</b>.")]))
    assert "Give <code>band</code> for &lt;b&gt;this" in page


def card(t, values, omega=1.0, left_out=None):
    left_out = np.zeros(len(t), bool) if left_out is None else left_out
    sigma = np.full(len(t), 0.05)
    plot = Plot(t, values, sigma, left_out, lambda t: np.cos(omega * t), omega, 1.0, "delay (µs)", "P1")
    return Card("detuning (MHz)=1.2345", ["frequency 0.50123 ± 0.00031 MHz", "decay time 8.12 ± 0.21 µs"], [], plot)


def test_five_thousand_long_traces_take_a_few_megabytes():
    t = np.linspace(0, 10, 1000)
    assert len(json.dumps(packed([card(t, np.cos(9 * t), 9)] * 5000), ensure_ascii=False)) < 2.5e6


@pytest.fixture(scope="module")
def browse(tmp_path_factory):
    if not shutil.which("chromium"):
        pytest.skip("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    path, problems = tmp_path_factory.mktemp("report") / "report.html", []
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page(offline=True)
        page.on("pageerror", problems.append)
        page.on("console", problems.append)

        def opened(document):
            path.write_text(render_page(document), encoding="utf-8")
            page.set_viewport_size({"width": 1280, "height": 800})
            page.goto(path.as_uri())
            assert not problems
            return page

        yield opened
    assert not problems


@pytest.mark.parametrize("name", ["chevron", "decays", "night"])
def test_the_report_fits_a_desktop_and_a_phone(request, browse, name):
    found = request.getfixturevalue(name)
    page = browse(found._document())
    measure = """() => ({
        page: document.documentElement.scrollWidth,
        cut: [...document.querySelectorAll(".wide")].filter(box => box.scrollWidth > box.clientWidth).length,
        images: [...document.images].map(image => image.naturalWidth ? image.clientWidth : 0),
        firstEnds: document.images[0].getBoundingClientRect().bottom,
        outside: [...document.querySelectorAll(".shown text")].filter(text => {
            const [own, plot] = [text, text.parentNode].map(one => one.getBoundingClientRect());
            return own.left < plot.left - 1 || own.right > plot.right + 1;
        }).length,
    })"""
    for width, cards in ((1280, min(9, len(found.results))), (390, 4)):
        page.set_viewport_size({"width": width, "height": 800})
        page.locator(".count", has_text=f"1 to {cards} of").wait_for()
        page.evaluate("Promise.all([...document.images].map(image => image.decode()))")
        seen = page.evaluate(measure)
        assert (seen["page"], seen["cut"], seen["outside"]) == (width, 0, 0)
        assert len(seen["images"]) >= 2 and min(seen["images"]) >= 3.4 * 96 and seen["firstEnds"] < 800
        assert page.locator(".shown .fit").count() == cards and page.locator(".shown circle").count() == 30 * cards


def test_the_doubtful_trace_comes_first_as_text_and_every_trace_can_be_reached(browse, night):
    page = browse(night._document())
    names = page.locator(".shown h3").all_inner_texts()
    assert HOSTILE in names[0] and "04:00" in names[0] and page.locator(".shown img").count() == 0
    assert page.locator(".shown .doubted summary").all_inner_texts() == ["no_oscillation"]
    page.click(".later")
    assert sorted(names + page.locator(".shown h3").all_inner_texts()) == sorted(night.results)
    page.fill(".find", "q1 23:00")
    assert page.locator(".shown figcaption").inner_text().startswith("frequency 0.")
    page.fill(".find", "")
    page.select_option(".order", "table")
    assert page.locator(".shown h3").all_inner_texts() == list(night.results)[:9]


def test_a_card_reads_true_against_its_own_ticks(browse):
    t = np.sort(np.random.default_rng(2).uniform(0, 10, 40))
    values = np.where(np.arange(40) == 7, 500, np.cos(3 * t))
    long = np.linspace(0, 10, 20_000)
    cards = [card(t, values, 3, values > 2), card(long, np.cos(4000 * long), 4000), card(t, np.exp(1j * t))]
    page = browse(
        Document(heading="", sections=[Section("", cards=lambda: [*cards, Card("a", [], [("failed", "why")], None)])])
    )
    failed, plain, fast, both = page.locator(".shown figure").all()
    drawn = plain.evaluate("""figure => {
        const fit = figure.querySelector(".fit"), all = (name, read) => [...figure.querySelectorAll(name)].map(read);
        const along = [...Array(200).keys()].map(n => fit.getPointAtLength(fit.getTotalLength() * n / 199));
        return {
            x: all("text[x]:not(.end)", text => [text.getAttribute("x"), text.textContent]).slice(0, -1),
            y: all("text.end", text => [text.getAttribute("y") - 4, text.textContent.replace("−", "-")]),
            dots: all("circle", dot => [dot.cx.baseVal.value, dot.cy.baseVal.value]),
            fit: along.map(point => [point.x, point.y]),
        };
    }""")
    to_time, to_value = (np.poly1d(np.polyfit(*np.array(drawn[axis], float).T, 1)) for axis in "xy")
    dots, fit = np.array(drawn["dots"]), np.array(drawn["fit"])
    np.testing.assert_allclose(to_time(dots[:, 0]), np.delete(t, 7), atol=0.005)
    np.testing.assert_allclose(to_value(dots[:, 1]), np.delete(values, 7), atol=0.007)
    np.testing.assert_allclose(to_value(fit[:, 1]), np.cos(3 * to_time(fit[:, 0])), atol=0.08)
    assert plain.locator(".left-out").count() == 1 and "why" in failed.inner_text()
    assert fast.locator(".band").count() == 1 and re.search("1,000 of 20,000 samples", fast.inner_text())
    assert both.locator(".second circle").count() == 40
