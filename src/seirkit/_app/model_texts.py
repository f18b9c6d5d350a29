"""A model file as its author wrote it: change values in it and keep its comments, and find the line of a mistake."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

import seirkit as sk
from seirkit._model.language.document import to_toml
from seirkit._model.model import model_text

# tomlkit takes about a second for this much.
_LONGEST_EDITED = 200_000


def with_comments(original: str, model: sk.Model) -> str:
    """The text of `model`, made by editing the `original` that it came from. Failing that, it is written afresh."""
    plain = model_text(model)
    if plain == original or len(plain) > _LONGEST_EDITED:
        return plain
    wanted = tomllib.loads(plain)
    try:
        document = tomlkit.parse(original)
        _edit(document, tomllib.loads(original), wanted)
        text = tomlkit.dumps(document)
        return text if tomllib.loads(text) == wanted else plain
    except (TOMLKitError, ValueError):
        return plain


def _edit(table: Any, before: Mapping[str, Any], after: Mapping[str, Any]) -> None:
    for key in before.keys() - after.keys():
        del table[key]
    for key, value in after.items():
        if key in before and before[key] == value:
            continue
        if isinstance(value, Mapping) and isinstance(table.get(key), tomlkit.items.Table):
            _edit(table[key], before[key], value)
        elif isinstance(value, Mapping) and isinstance(table, tomlkit.TOMLDocument):
            table[key] = tomlkit.table()
            _edit(table[key], {}, value)
        else:
            table[key] = tomlkit.value(to_toml({"x": [value]}).strip().removeprefix("x = [").removesuffix("]"))


def hints_in(text: str) -> dict[str, str]:
    """The comment at the end of each name's line."""
    found = re.findall(r"""^"?(\w+)"?[ \t]*=[^#\n]*#[ \t]*(.+)$""", text, re.MULTILINE)
    return {name: comment.strip()[:200] for name, comment in found}


def line_of(text: str, place: str) -> int | None:
    """From 1. A place is like "the model, line 7" or "the model, flows.infection"."""
    path = place.split(", ")[1] if ", " in place else ""
    if found := re.fullmatch(r"line (\d+)", path):
        return int(found[1])
    wanted = path.split(".")
    section, best, longest = list[str](), None, 0
    for number, line in enumerate(text.split("\n"), 1):
        if found := re.match(r"\s*\[+([\w. ]+)\]+\s*(#|$)", line):
            keys = section = found[1].strip().split(".")
        elif found := re.match(r"""\s*("[^"]*"|[\w-]+)\s*=""", line):
            keys = [*section, found[1].strip('"')]
        else:
            continue
        if keys == wanted[: len(keys)] and len(keys) > longest:
            best, longest = number, len(keys)
    return best
