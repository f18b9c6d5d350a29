"""Every flag that a message suggests exists, and works when it is pasted into a shell."""

import ast
import re
import shlex
from pathlib import Path

import pytest
from builders import FAULTS

import seirkit as sk
from seirkit._cli.main import main
from seirkit._cli.parser import build_parser

SOURCE = Path(sk.__file__).parent
SUGGESTION = re.compile(r"""--[a-z][a-z-]+(?:[ =](?:"[^"]*"|'(?:[^']|'"'"')*'|[^\s,;]*[^\s,.;:)]))?""")
CASE_FILES = [path for path in sorted((FAULTS / "reading").iterdir()) if "populations" not in path.name]
DAYS = [f"2024-01-{day:02d}" for day in range(1, 21)]
NOISY = [31, 24, 40, 28, 35, 22, 38, 30, 27, 41] * 2


def flags():
    """Of all commands, each with any choices that it has."""
    [commands] = [action.choices for action in build_parser()._actions if action.dest == "command"]
    actions = [action for parser in commands.values() for action in parser._actions]
    return {flag: action.choices for action in actions for flag in action.option_strings}


def mentions():
    """Each flag in the source, with its value where that is written out."""
    for path in [*SOURCE.rglob("*.html"), *SOURCE.rglob("*.py")]:
        if path.suffix == ".html":
            found = re.findall(r'option\("(\w+)"', path.read_text("utf-8"))
            yield from ((path.name, "--" + name.replace("_", "-"), None) for name in found)
            continue
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                yield from ((path.name, flag, None) for flag in re.findall(r"(?<![\w-])--[a-z][a-z-]+", node.value))
            elif isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("option", "name_option"):
                name, value, *_ = (
                    *(getattr(one, "value", None) if isinstance(one, ast.Constant) else None for one in node.args),
                    None,
                )
                if name:
                    yield path.name, "--" + name.replace("_", "-"), value


def test_every_flag_in_a_message_exists_and_takes_its_value():
    known = flags() | {"--version": None}
    found = list(mentions())
    assert len(found) > 200
    wrong = [one for one in found if one[1] not in known or (one[2] and known[one[1]] and one[2] not in known[one[1]])]
    assert not wrong


def rows(header, row, *kinds):
    lines = [
        row.format(day=day, n=n + 50 * k, kind=kind)
        for k, kind in enumerate(kinds or [""])
        for day, n in zip(DAYS, NOISY, strict=True)
    ]
    return "\n".join([header, *lines]) + "\n"


QUESTIONS = {
    "kinds with quotes": rows("date,Data source,new", "{day},{kind},{n}", "St John's $5 `list`", "Bulletin"),
    "diseases": rows("date,disease,new", "{day},{kind},{n}", "Dengue (severe) & other", "Flu"),
    "ages": rows("date,age,new", "{day},{kind},{n}", "<60", "0-17"),
    "two counts": rows("date,New cases,Cases (daily)", "{day},{n},{n}"),
    "no cases": rows("date,home visits,calls", "{day},{n},{n}"),
    "deaths and beds": rows("date,new_deaths,beds", "{day},{n},{n}"),
    "two dates": rows("Date of onset,Date of exposure,id,sex", "{day},2024-02-01,{n},f"),
    "levels in words": rows("date,activity", "{day},high"),
    "list or counts": rows("date,age,kg", "{day},{n},{n}") + "2024-01-05,30,70\n",
    "negative results": rows("id,date,sex,result", "{n},{day},f,{kind}", "Positive", "Not detected"),
    "date order": "date,new\n01/02/2024,5\n02/02/2024,3\n03/02/2024,9\n",
    "no year": "date,new\n13 March,5\n14 March,3\n15 March,9\n",
    "weeks": "year,week,new\n2024,1,5\n2024,2,3\n2024,3,9\n",
    "decimals": "date,new\n2024-01-01,1.200\n2024-01-02,1.150\n2024-01-03,1.300\n",
    "repeats": rows("date,new", "{day},{n}") + "2024-01-20,41\n",
    "falling total": rows("date,total", "{day},{n}"),
    "uneven dates": "date,new\n2024-01-01,5\n2024-01-04,4\n2024-01-09,9\n2024-01-11,6\n",
    "twins": rows("date,province,city,new", "{day},{kind},Suzhou,{n}", "An hui", "Jiangsu"),
    "encoding": rows("date,region,new", "{day},서울,{n}").encode("cp949"),
    "lists": '{"first wave": [{"date": "2024-01-01", "new": 5}], "second": [{"day": "2024-01-01", "n": 5}]}',
}
OPTIONS = {"twins": ["--region", "Suzhou"]}


def pasted(message):
    """Without those that only mention a flag, or whose value is for the user to fill in."""
    for text in SUGGESTION.findall(message):
        words = shlex.split(text)
        if len(words) == 2 and not re.fullmatch(r"(\w+=)?[A-Z]+|and|or|is|to", words[1]):
            yield words


def follow(command, capsys, depth=0):
    """Each suggestion must put an end to its question. Returns whether one of them leads to a result."""
    status = main(command)
    message = capsys.readouterr().err
    if status == 0:
        return True
    assert status == 2
    question = message[message.index("error: ") :]
    outcomes = []
    for words in pasted(question):
        main([*command, *words])
        assert question not in (answer := capsys.readouterr().err)
        assert "--help" not in answer
        outcomes.append(depth < 3 and follow([*command, *words], capsys, depth + 1))
    return any(outcomes)


@pytest.mark.parametrize("name", QUESTIONS)
def test_each_answer_to_a_question_can_be_pasted(name, tmp_path, capsys):
    content = QUESTIONS[name]
    (tmp_path / "file").write_bytes(content if isinstance(content, bytes) else content.encode())
    command = ["data", str(tmp_path / "file"), *OPTIONS.get(name, [])]
    if name in ("deaths and beds", "uneven dates"):
        command = ["forecast", command[1], "--population", "1e6", "--horizon", "1", "--out", str(tmp_path)]
    assert main(command) == 2
    assert follow(command, capsys)


@pytest.mark.parametrize("path", CASE_FILES, ids=lambda path: path.stem)
def test_what_a_warning_or_a_note_suggests_can_be_pasted(path, capsys):
    command = ["data", str(path)]
    assert follow(command, capsys)
    main(command)
    shown = capsys.readouterr()
    for words in pasted(" ".join((shown.out + shown.err).split())):
        main([*command, *words])
        assert "--help" not in capsys.readouterr().err


def test_the_column_of_cases_serves_a_model_that_calls_them_something_else(tmp_path, capsys):
    (tmp_path / "file").write_text(QUESTIONS["no cases"])
    sk.load_model("sir").updated(observations={"cases": None, "ill": {"new": "infection"}}).save(tmp_path / "model")
    assert follow(["fit", str(tmp_path / "model"), str(tmp_path / "file"), "--out", str(tmp_path)], capsys)
