"""Run the examples on a page of the manual, for the tests and for docs/draw_charts.py.

A block's language says how it is run, in the order of the page and in the current folder:

    sh      each `seirkit` command; any other line must be one of NOT_OURS
    python  as a script
    toml    saved if it begins with a comment like `# mine.toml`; otherwise simulated, or compared if it has scenarios
    csv     saved if the sentence before it ends like "`doses.csv`:"; otherwise read as a case file
    text    not run, since it needs a cluster or never ends; but the flags of its `seirkit` commands must exist
    math    not run
"""

import re
import shlex
import shutil
from pathlib import Path
from typing import NamedTuple

import seirkit as sk
from seirkit._cli.main import main
from seirkit._cli.parser import build_parser

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
NOT_OURS = ("make", "pip")


class Block(NamedTuple):
    language: str
    text: str
    file: str | None  # The name to save it under.


def blocks(page):
    found = re.findall(r"(?:`([\w-]+\.csv)`:\n\n)?^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.M)
    for table, language, text in found:
        model = re.match(r"# ([\w-]+\.toml)\n", text)
        yield Block(language, text, table if table and language == "csv" else model and model[1])


def commands(text):
    lines = (shlex.split(line, comments=True) for line in text.replace("\\\n", "").splitlines())
    return [words for words in lines if words]


def run_examples(page):
    shutil.copytree(DOCS / "examples", ".", dirs_exist_ok=True)
    for block in blocks(page):
        _run(block)


def _run(block):
    language, text, file = block
    if file:
        Path(file).write_text(text, "utf-8")
    elif language == "sh":
        for program, *arguments in commands(text):
            assert program == "seirkit" or program in NOT_OURS, f"{program} would not be run"
            if program == "seirkit":
                _seirkit(*arguments)
    elif language == "python":
        exec(text, {"__name__": "__main__"})
    elif language == "toml":
        Path("example.toml").write_text(text, "utf-8")
        if "[scenarios." in text:
            _seirkit("compare", "example.toml", "--runs", "20", "--out", "example")
        else:
            _seirkit("simulate", "example.toml", "--days", "60", "--out", "example-run.csv")
    elif language == "csv":
        Path("example.csv").write_text(text, "utf-8")
        counts = [row for row in text.splitlines()[1:] if not row.endswith(",")]
        assert sk.read_cases("example.csv").to_frame().cases.count() == len(counts)
    elif language == "text":
        for command in re.findall(r"^seirkit .*", text.replace("\\\n", ""), re.M):
            build_parser().parse_args(commands(command)[0][1:])
    else:
        assert language == "math", f"a block of {language!r} would not be run"


def _seirkit(*arguments):
    if arguments[0] == "serve":  # It would never return.
        build_parser().parse_args(arguments)
    else:
        assert main(list(arguments)) == 0, f"seirkit {shlex.join(arguments)}"
