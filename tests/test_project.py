"""The docs' examples run, and the packages keep their order."""

import ast
import re
import shlex
from pathlib import Path

import pytest
from outbreaks import noisy, onsets, table

import seirkit as sk
from seirkit._cli.main import main

ROOT = Path(__file__).parents[1]
ORDER = [
    "_data",
    "_model",
    "_engine",
    "_inference",
    "_analysis",
    "_scenarios",
    "_report",
    "_forecast",
    "_fit",
    "_backtest",
    "_risk",
    "_what_if",
    "_papers",
    "_app",
    "_cli",
]
PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if "```" in page.read_text("utf-8")]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table(noisy(onsets([1.3] * 30))).to_csv("cases.csv", index=False)
    for language, text in re.findall(r"```(\w+)\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        Path("example").write_text(text, "utf-8")
        if language == "python":
            exec(text, {})
        elif language == "toml" and "[scenarios." in text:
            assert main(["compare", "example", "--runs", "20"]) == 0
        elif language == "toml":
            assert main(["simulate", "example", "--days", "60", "--out", "run.csv"]) == 0
        elif language == "csv":
            assert sk.read_cases("example").to_frame().cases.count() == 3
        elif language == "sh":
            for command in re.findall(r"^seirkit (.*)", text, re.MULTILINE):
                assert main(shlex.split(command, comments=True)) == 0


def test_a_package_imports_only_from_those_before_it():
    package = Path(sk.__file__).parent
    for path in package.glob("_*/*.py"):
        later = ORDER[ORDER.index(path.parent.name) + 1 :]
        imported = [node.module for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, ast.ImportFrom)]
        assert not [name for name in imported if name.removeprefix("seirkit.").split(".")[0] in later], path
