"""The pages, in real Chromium."""

import re
from pathlib import Path

import numpy as np
import pytest
from builders import HOSTILE, compare, fit, sir, sir_course, sir_to_fit
from networks import network
from outbreaks import forecast, noisy, people, quantile, quietly, regions_table, table, wuhan_after_the_dump

import seirkit as sk


@pytest.fixture
def visit(browser):
    context = browser.new_context(offline=True)
    problems = []

    def visit(path, width=1000):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        page.on("console", lambda message: problems.append(message.text))
        page.on("request", lambda request: request.url == path.as_uri() or problems.append(request.url))
        page.goto(path.as_uri())
        return page

    yield visit
    context.close()
    assert problems == []


@pytest.fixture(scope="module")
def wuhan(tmp_path_factory):
    folder, result = tmp_path_factory.mktemp("wuhan"), quietly(wuhan_after_the_dump)
    result.save(folder)
    return result, folder / "report.html"


def test_the_report_gives_the_finding_the_numbers_and_the_dump(visit, wuhan):
    result, path = wuhan
    page = visit(path)
    finding = page.inner_text("#finding")
    assert finding == result.finding
    assert len(re.findall(r"\.(\s|$)", finding)) == 3
    assert "13,436 on 12 February 2020" in page.inner_text("#data-notes")
    # The two dumps, and the count after the second.
    assert page.locator("#cases .wide .mark-rect path[opacity='0.75']").count() == 3
    assert "11,000,000" in page.inner_text("#assumptions")
    assert page.locator("tbody td strong").all_inner_texts() == [f"{value:,}" for value in quantile(result, 0.5)]
    # Wuhan's total rose from 35,991 to 37,914 on 14 February.
    assert page.locator("tbody tr").first.inner_text().endswith("1,923")


def test_the_chart_draws_later_counts_at_their_heights(visit, wuhan):
    dots = visit(wuhan[1]).locator("#cases .wide .mark-symbol path").all()
    heights = [-dot.bounding_box()["y"] for dot in dots]
    later = [1923, 1548, 1690, 1600, 1660, 615, 319, 314, 599, 348, 464, 370, 383, 313]
    assert np.corrcoef(heights, later)[0, 1] > 0.9999


@pytest.mark.parametrize("width", [320, 390, 600, 1200])
def test_the_report_fits_the_screen_with_legible_charts(visit, wuhan, width):
    page = visit(wuhan[1], width)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate("[...document.querySelectorAll('.scroll')].every(e => e.scrollWidth <= e.clientWidth)")
    assert page.locator("svg:visible").count() == 2
    labels = page.locator("svg:visible .role-axis-label text:visible").all()
    # The browser measures in single precision.
    assert min(round(label.bounding_box()["height"], 2) for label in labels) >= 10


@pytest.mark.parametrize("width", [360, 1000])
def test_the_demo_shows_the_whole_job(visit, tmp_path, width):
    quietly(sk.demo).save(tmp_path)
    page = visit(tmp_path / "report.html", width)
    assert all(f"From {date}" in page.inner_text("#earlier") for date in ["30 Jan", "6 Feb", "13 Feb"])
    links = [link.get_attribute("href") for link in page.locator(".sequel a").all()]
    assert links == ["active/report.html", "what-if/report.html"]
    for link, words in zip(links, ["Capacity 60,000: chance", "The upright line is today, 20 February"], strict=True):
        page = visit(tmp_path / link, width)
        assert words in page.inner_text("main")
        assert not re.search(r"\b(nan|inf|undefined)\b", page.locator("main").text_content(), re.IGNORECASE)
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_the_report_prints_on_two_pages(visit, wuhan):
    page = visit(wuhan[1], 390)
    page.emulate_media(media="print")
    assert page.locator(".wide svg:visible").count() == 2
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) == 2


@pytest.mark.parametrize(
    "counts, period, horizon, charts",
    [(np.zeros(20), 1, 14, 1), ([70, 70, np.nan, 70], 7, 1, 2), (noisy(np.full(200, 9e4)), 1, 60, 3)],
    ids=["zeros", "weeks", "long"],
)
def test_awkward_series_give_a_sound_page(visit, tmp_path, counts, period, horizon, charts):
    forecast(counts, period=period, horizon=horizon).save(tmp_path)
    page = visit(tmp_path / "report.html", 360)
    assert page.locator("svg:visible").count() == charts
    assert not re.search(r"\b(nan|inf|none|undefined)\b", page.locator("main").text_content(), re.IGNORECASE)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_users_text_stays_text(visit, tmp_path):
    result = sk.forecast(sk.read_cases(table(noisy(np.full(20, 50.0)), HOSTILE), region=HOSTILE), population=1e6)
    result.save(tmp_path)
    (tmp_path / "notebook.html").write_text('<meta charset="utf-8">' + result._repr_html_(), encoding="utf-8")
    model = sir(name=HOSTILE, flows={HOSTILE: "I -> R: I / 4"})
    sk.save_simulation(sk.simulate(model, 9), chart=tmp_path / "chart.html")
    for name in ("report.html", "notebook.html", "chart.html"):
        page = visit(tmp_path / name)
        assert HOSTILE in page.inner_text("body")
        assert page.locator("img, script").count() == 0
        assert page.locator("svg:visible").count() > 0


@pytest.mark.parametrize("width", [360, 1000])
def test_the_fit_report_shows_estimates_and_keeps_names_as_text(visit, tmp_path, width):
    model = sir_to_fit({HOSTILE: {"new": "infection"}}).updated(name=HOSTILE)
    result = fit(model, {"day": range(1, 71), HOSTILE: noisy(-np.diff(sir_course()[0]))}, test=10)
    result.save(tmp_path)
    page = visit(tmp_path / "report.html", width)
    assert HOSTILE in page.inner_text("h1")
    assert page.locator("script, img").count() == 0
    assert page.locator("figure svg:visible").count() == 2
    assert float(page.inner_text("#estimates strong")) == pytest.approx(result.parameters.estimate.beta, rel=1e-2)
    assert "test" in page.inner_text("#errors")
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_one_huge_residual_leaves_the_others_legible(visit, tmp_path):
    counts = noisy(-np.diff(sir_course()[0]))
    counts[-3] = 1e6
    fit(sir_to_fit({"cases": {"new": "infection"}}), {"day": range(1, 71), "cases": counts}, test=10).save(tmp_path)
    chart = visit(tmp_path / "report.html").locator("figure svg:visible").last
    heights = sorted(dot.bounding_box()["y"] for dot in chart.locator(".mark-symbol.role-mark path").all())
    assert len(heights) == 70
    assert heights[-1] - heights[1] > 0.25 * (heights[-1] - heights[0])
    assert "drawn at the edge" in chart.text_content()


def test_the_diagram_keeps_names_as_text(visit, tmp_path):
    sk.save_diagram(sir().updated(flows={"<img src=x></svg><b>": "R -> S: R"}), tmp_path / "flows.html")
    page = visit(tmp_path / "flows.html")
    assert page.locator("img, b").count() == 0
    assert "<img src=x></svg><b>" in page.locator("svg text").all_text_contents()


@pytest.mark.parametrize("width", [360, 1000])
def test_the_reproduction_report_gives_verdicts_and_figures(visit, tmp_path, width):
    sk.reproduce("jing").save(tmp_path)
    page = visit(tmp_path / "report.html", width)
    assert "not reproduced" in page.inner_text("tr:has-text('with the dates aligned')")
    assert page.locator("figure svg:visible").count() == len(list(tmp_path.glob("figures/*.png"))) == 4
    assert page.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.parametrize("width", [360, 1000])
def test_the_risk_report_ranks_regions_and_keeps_their_names_as_text(visit, tmp_path, width):
    table = {
        "region": ["A", HOSTILE, "C"],
        "population": [1e6] * 3,
        "I": [500, 0, 0],
        "lat": [30, 31, 35],
        "lon": [114, 112, 118],
    }
    model = network([1], [0]).updated(regions={"table": table, "flows": "gravity"})
    with pytest.warns(sk.SeirkitWarning, match="not data"):
        sk.risk(model, days=9, ban=2, screening=0.5).save(tmp_path)
    page = visit(tmp_path / "report.html", width)
    assert page.inner_text("#ranking tbody th") == f"1. {HOSTILE}"
    assert "estimated by a gravity model" in page.inner_text(".caution")
    assert (page.locator("script, img").count(), page.locator("figure svg:visible").count()) == (0, 1)
    assert page.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.parametrize("width", [340, 1000])
def test_the_overview_and_the_backtest_show_every_region_as_text(visit, tmp_path, width):
    wave = np.exp(np.sin(np.arange(16) / 3))
    counts = {HOSTILE: noisy(9e4 * wave), "Quiet": np.zeros(16), "Small": noisy(9 * wave), "Unlisted": noisy(50 * wave)}
    options = {"cases": regions_table(counts), "populations": people(list(counts)[:3])}
    result, past = quietly(sk.forecast, **options), quietly(sk.backtest, every=3, **options)
    result.save(tmp_path / "now")
    past.save(tmp_path / "past")
    (tmp_path / "notebook.html").write_text(
        f'<meta charset="utf-8">{result._repr_html_()}{past._repr_html_()}', "utf-8"
    )
    for name, charts in {"now/report.html": 3, "past/report.html": 4, "notebook.html": 3}.items():
        page = visit(tmp_path / name, width)
        assert HOSTILE in page.inner_text("body")
        assert page.locator("img, script").count() == 0
        assert page.locator("svg:visible").count() == charts
        if "report" in name:
            assert "Unlisted" in " ".join(page.locator(".caution").all_inner_texts())
            assert not re.search(r"\b(nan|inf|undefined)\b", page.locator("main").inner_html(), re.IGNORECASE)
            assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert f"{past.scores.relative_wis[0]:.2f}" in visit(tmp_path / "past/report.html").inner_text("#scores .own")


@pytest.mark.filterwarnings("ignore::seirkit.SeirkitWarning")
@pytest.mark.parametrize("kind", ["compare", "optimize", "curves", "heat map", "sensitivity"])
def test_what_if_pages_keep_names_as_text_and_fit_a_phone(kind, visit, tmp_path):
    model, scenarios = sir(name=HOSTILE), {HOSTILE: {"scale": {"beta": 0.5}, "description": HOSTILE}}
    keys = {"capacity": {"I": 100}, "doubt": {"beta": 0.1}, "runs": 50}
    {
        "compare": lambda: compare(model, 100, scenarios, **keys),
        "optimize": lambda: sk.optimize({"model": model, "days": 100, "scenarios": scenarios, **keys}),
        "curves": lambda: sk.sweep(model, 100, {"beta": [0.3, 0.4, 0.5], "gamma": [0.1, 0.2]}),
        "heat map": lambda: sk.sweep(model, 100, {"beta": np.linspace(0.3, 1, 8), "gamma": np.linspace(0.1, 1, 8)}),
        "sensitivity": lambda: sk.sensitivity(model, 100, {"beta": (0.3, 1), "gamma": (0.1, 0.2)}, runs=2000),
    }[kind]().save(tmp_path)
    page = visit(tmp_path / "report.html", 360)
    assert HOSTILE in page.inner_text("h1")
    assert page.locator("img, script").count() == 0
    assert page.locator("svg:visible").count() >= 2
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_fits_intervals_are_in_view_on_a_phone_beside_long_labels(visit, tmp_path):
    cases = Path(__file__).parents[2] / "docs/examples/cases.csv"
    sk.fit("seir", cases, parameters={"population": 2.5e6}, counts="new").save(tmp_path)
    page = visit(tmp_path / "report.html", 326)
    for part in ("#estimates", "#implied"):
        interval = page.locator(f"{part} thead th").nth(2).bounding_box()
        assert interval["x"] + interval["width"] <= 326
