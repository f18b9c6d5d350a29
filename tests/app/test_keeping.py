"""Work is never lost: in real Chromium, across reloads, tabs, restarts and downloads."""

import io
import signal
import zipfile
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest
from outbreaks import noisy, onsets, table
from pages import Server, add_file, answer, choose_model, downloaded, enter, figures, go, is_saved, press, start, upload
from playwright.sync_api import expect

pytestmark = pytest.mark.xdist_group("app")
SAMPLE = Path(__file__).parents[1] / "formats/workspace_format_1.seirkit"
CASES = table(noisy(onsets([1.3] * 30)))
# Its solver needs millions of steps for each run, so a fit of it goes on until it is stopped.
ENDLESS = """format = 1
name = "Endless"
[compartments]
X = 1
[parameters]
rate = { value = 1, bounds = [0.5, 2] }
[flows]
in = "-> X: 100 * rate * (1 + sin(3000 * t))"
[observations]
cases = { new = "in" }
"""


def do_some_work(page):
    add_file(page, "mine.csv", CASES)
    enter(page, "horizon", 9)
    answer(page)
    go(page, "What if")
    choose_model(page, "seir", "SEIR")
    enter(page, "R0", 2)
    page.click("#pin")
    page.select_option("#quantity", "I")
    enter(page, "R0", 3)


def work_on_show(page):
    go(page, "What if")
    curves = [figures(page, name) for name in ("Baseline", "Scenario 1", "Your changes")]
    go(page, "Your data")
    expect(page.locator("#answer .outdated")).to_be_hidden()
    return curves, page.input_value("#asking [name=horizon]"), downloaded(page, "forecast.csv")


def start_endless_fit(page):
    page.evaluate(
        """async (text) => {
            const { startJob } = await import("/_static/workspace/results.js");
            const { aboutFile } = await import("/_static/data/reading.js");
            const columns = [{ column: "cases", series: "cases", kind: "declared", of: "cases" }];
            const question = { ...aboutFile(), source: { kind: "model", text }, columns, options: { method: "mcmc" } };
            await startJob("fit", "", "Endless", question);
        }""",
        ENDLESS,
    )
    expect(page.locator("#running-count")).to_contain_text("running")


def test_work_survives_a_reload_a_closed_tab_and_a_download(tab):
    page = tab("your-data")
    do_some_work(page)
    before = work_on_show(page)
    page.reload()
    assert work_on_show(page) == before
    go(page, "What if")
    enter(page, "R0", 3.5)
    url = page.url
    page.close(run_before_unload=True)
    page = tab(beside=url)
    expect(page.locator("input[name=R0]")).to_have_value("3.5")
    enter(page, "R0", 3)

    go(page, "Workspace")
    file = downloaded(page, "Download this workspace")
    assert work_on_show(opened(tab, file)) == before


def opened(tab, file):
    page = tab("workspace")
    before = urlsplit(page.url).query
    upload(page, "#workspace-file", "work.seirkit", file)
    page.wait_for_url(lambda url: urlsplit(url).query != before)
    return page


def test_work_survives_a_server_that_is_killed(tab, tmp_path):
    server = Server(tmp_path)
    try:
        page = tab("your-data", at=server.address)
        do_some_work(page)
        before = work_on_show(page)
        start_endless_fit(page)
        is_saved(page)
        server.stop(signal.SIGKILL)
        enter(page, "population", "3 million")
        expect(page.locator("#saved")).to_contain_text("Not saved yet")
        server = Server(tmp_path, urlsplit(server.address).port)
        is_saved(page)
        page.close()

        page = tab("your-data", beside=server.address, at=server.address)
        expect(page.locator("#asking [name=population]")).to_have_value("3,000,000")
        enter(page, "population", "")
        assert work_on_show(page) == before
        go(page, "Results")
        expect(page.locator("#result-list")).to_contain_text("The app was stopped before this had finished")
        page.close()
    finally:
        server.stop()


def test_workspace_format_1_opens_whole(tab):
    page = opened(tab, SAMPLE.read_bytes())
    go(page, "What if")
    expect(page.locator("#name")).to_have_text("SIR")
    peaks = [figures(page, name)[2] for name in ("Low", "Your changes")]
    assert peaks == pytest.approx([1e6 * (1 - (1 + np.log(r0)) / r0) for r0 in (2, 3)], rel=5e-3)
    expect(page.locator("#scenarios")).to_contain_text("over time, changed from day")
    go(page, "Your data")
    expect(page.locator("#chosen")).to_contain_text("Year: 2021")
    assert (page.input_value("#place"), page.input_value("#asking [name=population]")) == ("Upton", "250,000")
    expect(page.frame_locator("#answer iframe").locator("#finding")).to_contain_text("in Upton")
    expect(page.locator("#answer .outdated")).to_be_hidden()
    with zipfile.ZipFile(SAMPLE) as archive:
        [stored] = (archive.read(name) for name in archive.namelist() if name.endswith("rt.csv"))
    assert downloaded(page, "rt.csv") == stored


def test_a_result_outlives_other_questions_and_files_and_a_cancelled_job(tab):
    page = tab("your-data")
    add_file(page, "mine.csv", CASES)
    finding = answer(page).locator("#finding").inner_text()
    answer(page, "What is happening now?")
    start_endless_fit(page)
    go(page, "Results")
    press(page, "Cancel: Endless")
    expect(page.locator("#result-list")).to_contain_text("It was cancelled.")
    page.reload()
    go(page, "Your data")
    add_file(page, "mine.csv", CASES)
    page.get_by_role("tab", name="What comes next?").click()
    expect(page.frame_locator("#answer iframe").locator("#finding")).to_have_text(finding)
    press(page, "Remove this file")
    go(page, "Results")
    press(page, "Forecast of cases (mine.csv)")
    expect(page.frame_locator("#result-shown iframe").locator("#finding")).to_have_text(finding)

    for reply, left in [("Keep it", 3), ("Delete it", 2)]:
        press(page, "Delete: Forecast of cases (mine.csv)")
        press(page, reply)
        expect(page.locator("#result-list li")).to_have_count(left)


def test_a_closed_tabs_job_is_cancelled_from_another_workspace(tab):
    page = tab()
    start_endless_fit(page)
    page.close()
    other = tab("results")
    expect(other.locator("#result-list")).to_contain_text("in another workspace")
    press(other, "Cancel: Endless")
    expect(other.locator("#result-list li")).to_have_count(0)


def test_failed_requests_for_progress_do_not_orphan_a_job(tab):
    page = tab("your-data")
    page.route("**/news", lambda route: route.abort())
    key = start(page)
    with page.expect_event("requestfailed"):
        pass
    page.unroute("**/news")
    expect(page.locator(f"#answer iframe[src*='{key}']")).to_be_visible()


def test_two_tabs_share_a_workspace_and_neither_loses_its_change(tab):
    one = tab()
    is_saved(one)
    two = tab(beside=one.url)
    enter(one, "R0", 3)
    assert figures(two, "R0 = 3") == figures(one, "R0 = 3")

    two.route("**/_workspaces/**", lambda route: route.abort())
    enter(two, "R0", 2)
    enter(one, "R0", 4)
    is_saved(one)
    two.unroute("**/_workspaces/**")
    expect(two.locator("input[name=R0]")).to_have_value("4")
    press(two, "Undo")
    assert figures(one, "R0 = 2") == figures(two, "R0 = 2")


def test_a_removed_file_is_left_out_of_the_download(tab):
    page = tab("your-data")
    add_file(page, "private.csv", CASES)
    press(page, "Remove this file")
    expect(page.locator("#data-title")).to_contain_text("wuhan.csv")
    go(page, "Workspace")
    names = zipfile.ZipFile(io.BytesIO(downloaded(page, "Download this workspace"))).namelist()
    assert [name.rpartition("/")[2] for name in names] == ["workspace.json", "wuhan.csv"]
    press(page, "Undo")
    expect(page.locator("#files")).to_contain_text("private.csv")
    go(page, "Results")
    go(page, "Workspace")
    expect(page.locator("#workspaces li", has_text="this one")).to_contain_text("private.csv")
