"""The manual's examples run, its links lead somewhere, and it leaves nothing out."""

import re
from pathlib import Path

import pandas as pd
import pytest
from hubs import admissions, write_hub
from manual import DOCS, ROOT, blocks, run_examples

import seirkit as sk
from seirkit._cli.main import main
from seirkit._cli.parser import build_parser

MANUAL = sorted(DOCS.glob("**/*.md"))
PAGES = [ROOT / "README.md", *MANUAL]
LARGEST_CHART_BYTES = 70_000


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.DOTALL | re.M)


def links(page):
    """Each file and anchor. Addresses are left out."""
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", re.sub(r"`[^`\n]*`", "", prose(page)))
    return [((page.parent / file).resolve() if file else page, anchor) for file, anchor in found]


def write_downloads():
    """Made-up stand-ins for the files that a reader fetches from their publishers."""
    counts = pd.read_csv(DOCS / "examples/hospital.csv")
    counts = counts.assign(date=pd.date_range("2020-02-24", periods=len(counts)), denominazione_regione="Lombardia")
    counts = counts.rename(columns={"date": "data", "cases": "nuovi_positivi", "beds": "totale_ospedalizzati"})
    counts.to_csv("dpc-covid19-ita-regioni.csv", index=False)
    folder = write_hub(Path("FluSight")) / "target-data"
    folder.mkdir()
    admissions().to_csv(folder / "time-series.csv", index=False)


@pytest.mark.parametrize("page", [page for page in PAGES if list(blocks(page))], ids=name_of)
@pytest.mark.slow
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_downloads()
    run_examples(page)


@pytest.mark.slow
def test_a_submission_takes_the_table_of_thresholds(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_downloads()
    [table] = [block for block in blocks(DOCS / "tasks/hubs.md") if block.file]
    Path(table.file).write_text(table.text, "utf-8")
    data = "FluSight/target-data/time-series.csv"
    assert main(["forecast", data, "--hub", "FluSight", "--rate-changes", table.file]) == 0


@pytest.mark.parametrize(
    "example",
    [
        "```sh\nseirkit simulate no-such-model --days 1\n```",
        "```sh\n.venv/bin/seirkit models\n```",
        "```bash\nseirkit models\n```",
        "```toml\nformat = 1\n```",
    ],
)
def test_an_example_that_fails_or_is_not_run_is_noticed(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("page.md").write_text(example, "utf-8")
    with pytest.raises(AssertionError):
        run_examples(Path("page.md"))


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_a_file_that_an_example_saves_is_used(page):
    for block in blocks(page):
        if block.file and block.language == "toml":
            assert any(block.file in one.text for one in blocks(page) if one.language in ("sh", "python"))


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for target, anchor in links(page):
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", prose(target), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-").lower() for title in titles], target


def test_the_index_lists_every_page_once():
    listed = re.findall(r"^\| \[[^]]+\]\(([^)]+)\)", prose(DOCS / "index.md"), re.M)
    assert sorted(DOCS / file for file in [*listed, "index.md"]) == MANUAL


def test_every_picture_is_shown_and_described():
    shown = {target for page in PAGES for target, _ in links(page)}
    assert not [picture.name for picture in DOCS.glob("images/*") if picture.resolve() not in shown]
    assert not [name_of(page) for page in PAGES if "![]" in prose(page)]


def test_the_charts_are_small():
    charts = (picture for picture in DOCS.glob("images/*") if not picture.name.startswith("app-"))
    assert not [chart.name for chart in charts if chart.stat().st_size > LARGEST_CHART_BYTES]


def test_the_docs_name_every_command_flag_and_public_name():
    text = " ".join(page.read_text("utf-8") for page in MANUAL)
    commands = build_parser()._subparsers._group_actions[0].choices
    flags = {flag for one in commands.values() for flag in re.findall(r"--[a-z-]+", one.format_usage())}
    assert not [flag for flag in flags if not re.search(rf"{flag}(?![a-z-])", text)]
    assert not [name for name in commands if f"`{name}" not in (DOCS / "reference/commands.md").read_text("utf-8")]
    assert not [name for name in sk.__all__ if name not in (DOCS / "reference/python.md").read_text("utf-8")]
