"""Keep what SBML has no words for, such as priors and observations, in an annotation that other tools ignore."""

from collections.abc import Mapping
from typing import Any
from xml.sax.saxutils import escape

from seirkit._model.language import fields
from seirkit._model.language.document import parse_toml, to_toml

_NAMESPACE = "urn:seirkit:model-keys:1"
_WHOLE_KEYS = ("description", "start", "days", "labels", "infections", "stochastic", "observations")
_FITTING_KEYS = ("prior", "bounds")
_SECTIONS = ("compartments", "parameters")


def keys_beyond_sbml(document: Mapping[str, Any]) -> dict[str, Any]:
    keys = {key: document[key] for key in _WHOLE_KEYS if key in document}
    fitted = {
        name: own
        for section in _SECTIONS
        for name, entry in document.get(section, {}).items()
        if isinstance(entry, Mapping) and (own := {key: entry[key] for key in _FITTING_KEYS if key in entry})
    }
    return keys | ({"fitted": fitted} if fitted else {})


def annotation_text(keys: Mapping[str, Any]) -> str:
    return f'<annotation><keys xmlns="{_NAMESPACE}">{escape(to_toml(keys))}</keys></annotation>'


def with_annotation(document: dict[str, Any], model: Any, origin: str) -> dict[str, Any]:
    """None of these keys can name a file."""
    annotation = model.getAnnotation()
    nodes = [annotation.getChild(k) for k in range(annotation.getNumChildren())] if annotation else []
    place = f"{origin}, annotation"
    for node in (one for one in nodes if one.getURI() == _NAMESPACE):
        text = "".join(node.getChild(k).getCharacters() for k in range(node.getNumChildren()))
        keys = fields.table(parse_toml(text, place), place, (*_WHOLE_KEYS, "fitted"))
        values = {name: section for section in _SECTIONS for name in document.get(section, {})}
        for name, entry in fields.table(keys.pop("fitted", {}), f"{place}, fitted", values).items():
            section = document[values[name]]
            section[name] = {"value": section[name], **fields.table(entry, f"{place}, fitted.{name}", _FITTING_KEYS)}
        document |= keys
    return document
