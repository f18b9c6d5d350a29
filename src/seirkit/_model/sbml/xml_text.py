"""Recognise an SBML file, and make sure that it is plain XML before libSBML sees it."""

import re
from typing import Any
from xml.parsers import expat

from seirkit import _limits
from seirkit._errors import bad_input

SBML_SUFFIXES = (".xml", ".sbml")
# libSBML reads by recursion, and would overflow its stack.
_DEEPEST = 400
_LONGEST_CHAIN = 5_000  # It holds a sum of many terms as one pair inside another.
_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*\?>")


def is_xml(content: str | bytes) -> bool:
    """No TOML file begins so."""
    start = content[:1000] if isinstance(content, str) else content[:1000].decode("latin-1")
    return start.lstrip().startswith("<")


def xml_text(content: bytes, text: str | None, origin: str) -> str:
    """`text` is None if the file is not Unicode, and then its declaration names its encoding."""
    if len(content) > _limits.SBML_BYTES:
        problem = f"the file is over the limit of {_limits.SBML_BYTES / 1e6:g} MB"
        raise bad_input(origin, problem, "Check that it is the right file.")
    if text is None and re.match(rb"""\s*<\?xml[^>]*encoding=["'](iso-8859-1|latin-?1|windows-1252)""", content, re.I):
        return content.decode("cp1252", "replace")
    if text is None:
        raise bad_input(origin, "the file is not UTF-8 text", "Save it again with the encoding UTF-8.")
    return text


def checked_xml(text: str, origin: str) -> str:
    """With no document type, there are no entities to expand, and nothing else to read."""
    text = '<?xml version="1.0" encoding="UTF-8"?>' + _DECLARATION.sub("", text)
    parser = expat.ParserCreate()
    opened: list[list[int]] = []  # For each element: its children so far, and the longest chain among them.

    def place() -> str:
        return f"{origin}, line {parser.CurrentLineNumber}"

    def refuse_type(*_: object) -> None:
        hint = "SBML needs none. Remove it, and write out any entities."
        raise bad_input(place(), "the file has a DOCTYPE, which could expand entities or read other files", hint)

    def enter(name: str, _: object) -> None:
        if not opened and name.rpartition(":")[2] != "sbml":
            raise bad_input(place(), f"this is XML with <{name[:40]}> at its root, and not SBML", "Name a model file.")
        opened.append([0, 0])
        if len(opened) > _DEEPEST:
            raise bad_input(
                place(), f"the elements are nested over {_DEEPEST} deep", "Give parts of the formula names."
            )

    def leave(name: str) -> None:
        children, chain = opened.pop()
        chain += children if name.rpartition(":")[2] == "apply" else 0
        if chain > _LONGEST_CHAIN:
            raise bad_input(place(), f"a formula has over {_LONGEST_CHAIN:,} terms", "Give parts of it names.")
        if opened:
            opened[-1] = [opened[-1][0] + 1, max(opened[-1][1], chain)]

    parser.StartDoctypeDeclHandler = refuse_type
    parser.StartElementHandler = enter
    parser.EndElementHandler = leave
    try:
        parser.Parse(text.encode("utf-8", "replace"), True)
    except expat.ExpatError as error:
        problem = f"this is not valid XML: {expat.ErrorString(error.code)}"
        raise bad_input(f"{origin}, line {error.lineno}", problem, "Check that the file is whole.") from None
    return text


def library(origin: str) -> Any:
    try:
        import libsbml
    except ImportError:
        raise bad_input(origin, "SBML needs the library libSBML", "Install it: pip install 'seirkit[sbml]'") from None
    return libsbml
