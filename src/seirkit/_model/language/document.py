"""A model's keys as plain data: from TOML or from Python, and the files that they name."""

import os
import re
import tomllib
from collections.abc import Mapping
from typing import Any

import tomli_w

from seirkit._errors import bad_input
from seirkit._model.language.expression import marked

# The sections that have tables of their own.
TABLES = ("groups", "strata", "regions")
_FILE_KEYS = [
    pattern.split(".")
    for pattern in (
        *("groups.table", "groups.contacts", "groups.contacts.*"),
        *("strata.*.table", "strata.*.contacts", "strata.*.contacts.*"),
        *("regions.table", "regions.flows", "regions.outflows", "parameters.*.file"),
    )
]


def parse_toml(text: str, origin: str) -> dict[str, Any]:
    # tomllib takes time in the square of a dotted key's length. A model's keys have only a few parts.
    if re.search(r"""(?:\.[ \t]*+[\w"'-]++[ \t]*+){100}""", text):
        raise bad_input(origin, "a key has over 100 parts", "Check that it is a model file.")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise bad_input(origin, "the brackets are nested too deeply", "Check that it is a model file.") from None
    except ValueError as error:
        if "\xa0" in text:  # Text that is pasted from a page often has no-break spaces.
            return parse_toml(text.replace("\xa0", " "), origin)
        found = re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", str(error))
        if not found:
            raise bad_input(origin, f"this is not valid TOML: {error}") from None
        line = text.split("\n")[int(found[2]) - 1]
        if "overwrite" in found[1] or "twice" in found[1] or "Duplicate" in found[1]:
            hint = "Each name can be given once in its section."
        elif not line.partition("=")[0].isascii():
            hint = 'A name with letters outside A to Z needs quotes before the =, like "β" = 0.5.'
        else:
            hint = 'Write NAME = VALUE, with formulas in straight quotes, like sigma = "1 / 5.2".'
        problem = f"this is not valid TOML: {found[1]}"
        raise marked(f"{origin}, line {found[2]}", line, int(found[3]) - 1, 1, problem, hint) from None


def plain(value: Any) -> Any:
    """A copy in the types that TOML has, since Python users pass NumPy numbers and arrays."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if hasattr(value, "columns"):
        from seirkit._model.language.tables import columns_of_frame

        return columns_of_frame(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    return [plain(item) for item in value] if isinstance(value, list | tuple | range) else value


def table_paths(document: Mapping[str, Any]) -> dict[tuple[str, ...], str]:
    """The files that a model names, by the keys that lead to each."""
    found: dict[tuple[str, ...], str] = {}
    for pattern in _FILE_KEYS:
        reached: dict[tuple[str, ...], Any] = {(): document}
        for wanted in pattern:
            reached = {
                (*keys, key): inner
                for keys, outer in reached.items()
                for key, inner in (outer.items() if isinstance(outer, dict) else ())
                if wanted in (key, "*")
            }
        found |= {keys: value for keys, value in reached.items() if isinstance(value, str)}
    if found.get(("regions", "flows")) in ("gravity", "radiation"):
        del found["regions", "flows"]
    return found


def with_key(document: Mapping[str, Any], keys: tuple[str, ...], value: Any) -> dict[str, Any]:
    """A copy with another value at the end of those keys."""
    first, *others = keys
    return {**document, first: with_key(document[first], tuple(others), value) if others else value}


def to_toml(document: Mapping[str, Any]) -> str:
    """Entries are written inline, since tomli-w would move each table to the end, and so reorder the names."""

    def entry(key: str, value: Any) -> str:
        return tomli_w.dumps({key: 0}).removesuffix("0\n") + inline(value)

    def inline(value: Any) -> str:
        if isinstance(value, Mapping):
            return f"{{ {', '.join(entry(*item) for item in value.items())} }}"
        if isinstance(value, list):
            rows = (", ".join(map(inline, value[first : first + 12])) for first in range(0, len(value), 12))
            return "[" + ",\n    ".join(rows) + "]"
        return tomli_w.dumps({"x": value}).removeprefix("x = ").removesuffix("\n")

    sections = {key: value for key, value in document.items() if isinstance(value, Mapping)}
    lines = [entry(key, value) for key, value in document.items() if key not in sections]
    for key, section in sections.items():
        lines += ["", f"[{key}]", *(entry(*item) for item in section.items())]
    return "\n".join(lines) + "\n"
