"""Write values into a model: for all of it, or for some labels or one region."""

import copy
from collections.abc import Mapping
from typing import Any

from seirkit._errors import bad_input
from seirkit._model.language.definition import Definition, split_region
from seirkit._model.language.schema import STAGE_KEYS
from seirkit._model.language.strata import GROUP
from seirkit._model.model import Model, definition_of, document_of


def with_values(model: Model, values: Mapping[str, float], keep_fitted: bool) -> Model:
    """A copy with other parameters or initial values. They keep their priors, bounds and walks if `keep_fitted`."""
    definition = definition_of(model)
    document = document_of(model)
    changes: dict[str, dict[str, Any]] = {
        section: {"set": copy.deepcopy(document[section].get("set", {}))}
        for section in ("groups", "regions")
        if section in document
    }
    for key, value in values.items():
        name, region = split_region(key)
        origin = definition.origin_of(name)
        section = "compartments" if origin.name in document["compartments"] else "parameters"
        entry_key = origin.key or origin.name
        entry = document.get(section, {}).get(entry_key)
        is_open = name in definition.fitted or name in definition.walks
        siblings = [one for one in (*definition.fitted, *definition.walks) if _entry_of(definition, one) == entry_key]
        if not keep_fitted and is_open and (region is not None or not all(one in values for one in siblings)):
            hint = "Fix it for all, or narrow its bounds."
            raise bad_input(key, f"{origin.name} is estimated, and cannot be fixed for only some", hint)
        is_whole_entry = not origin.strata or (is_open and len(siblings) == 1 and not _is_by_label(entry))
        if region is not None or _is_regional(definition, name):
            for label in [region] if region else model.regions:
                changes["regions"]["set"].setdefault(label, {})[name] = value
        elif not is_whole_entry:
            _set_for_labels(definition, changes, section, name, value)
        if region is None and (is_whole_entry or (is_open and not keep_fitted)):
            changes.setdefault(section, {})[entry_key] = _with_value(entry, value, keep_fitted and is_open)
    return model.updated(**changes) if values else model


def _entry_of(definition: Definition, name: str) -> str:
    origin = definition.origin_of(name)
    return origin.key or origin.name


def _is_by_label(entry: object) -> bool:
    return isinstance(entry, Mapping) and "by" in entry


def _is_regional(definition: Definition, name: str) -> bool:
    regions = definition.regions
    return regions is not None and (
        name in regions.columns or any(split_region(one)[0] == name for one in regions.overrides)
    )


def _set_for_labels(
    definition: Definition, changes: dict[str, dict[str, Any]], section: str, name: str, value: float
) -> None:
    origin = definition.origin_of(name)
    has_entries = any(entry.key for entry in definition.as_written.entries.get(origin.name, ()))
    if definition.strata.keys() == {GROUP} and len(origin.strata) == 1 and not has_entries:
        changes["groups"]["set"].setdefault(origin.strata[0][1], {})[origin.name] = value
    else:
        changes.setdefault(section, {})[name] = value


def _with_value(entry: object, value: float, stays_open: bool) -> object:
    """A compartment keeps its stages."""
    if not isinstance(entry, Mapping):
        return value
    kept = {key: one for key, one in entry.items() if stays_open or key in STAGE_KEYS}
    return {**kept, "value": value} if kept else value
