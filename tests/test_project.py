"""The docs are true and whole, and the wheel has every file."""

import re
import shlex
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from hatchling.builders.wheel import WheelBuilder
from outbreaks import hospital_counts, noisy, onsets, table

import seirkit as sk
from seirkit._cli.main import main
from seirkit._cli.parser import build_parser

ROOT = Path(__file__).parents[1]
PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))] if "```" in page.read_text("utf-8")]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.slow
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table(noisy(onsets([1.3] * 30))).to_csv("cases.csv", index=False)
    waves = hospital_counts([1.6] * 30 + [0.7] * 60 + [1] * 110 + [1.5] * 60)
    waves.to_csv("hospital.csv", index=False)
    italian = waves.assign(date=pd.date_range("2020-02-24", periods=len(waves)), denominazione_regione="Lombardia")
    italian = italian.rename(columns={"date": "data", "cases": "nuovi_positivi", "beds": "totale_ospedalizzati"})
    italian.to_csv("dpc-covid19-ita-regioni.csv", index=False)
    for language, text in re.findall(r"```(\w+)\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        Path("example").write_text(text, "utf-8")
        if name := re.match(r"# (\w+\.toml)\n", text):
            Path(name[1]).write_text(text, "utf-8")
        elif language == "python":
            exec(text, {"__name__": "__main__"})
        elif language == "toml" and "[scenarios." in text:
            assert main(["compare", "example", "--runs", "20"]) == 0
        elif language == "toml":
            assert main(["simulate", "example", "--days", "60", "--out", "run.csv"]) == 0
        elif language == "csv":
            assert sk.read_cases("example").to_frame().cases.count() == 3
        elif language == "sh":
            for command in re.findall(r"^seirkit (.*)", text.replace("\\\n", ""), re.MULTILINE):
                assert main(shlex.split(command, comments=True)) == 0


def test_the_wheel_has_every_file_and_its_types(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    files = (path for path in (ROOT / "src/seirkit").rglob("*") if path.is_file() and path.suffix != ".pyc")
    wanted = {"seirkit/py.typed", *(path.relative_to(ROOT / "src").as_posix() for path in files)}
    assert wanted <= set(zipfile.ZipFile(wheel).namelist())


def test_the_docs_name_every_command_flag_and_public_name():
    text = " ".join(page.read_text("utf-8") for page in ROOT.glob("docs/**/*.md"))
    commands = build_parser()._subparsers._group_actions[0].choices
    flags = {flag for one in commands.values() for flag in re.findall(r"--[a-z-]+", one.format_usage())}
    assert not [flag for flag in flags if not re.search(rf"{flag}(?![a-z-])", text)]
    assert not [name for name in commands if f"`{name}" not in (ROOT / "docs/reference/commands.md").read_text("utf-8")]
    assert not [name for name in sk.__all__ if name not in (ROOT / "docs/reference/python.md").read_text("utf-8")]


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-").lower() for title in titles]
