"""Write values into a model: for all of it, or for one group or region."""

import copy
from collections.abc import Mapping

from seirkit._errors import bad_input
from seirkit._model.language.definition import split_group, split_region
from seirkit._model.language.document import TABLES
from seirkit._model.model import Model, definition_of, document_of


def with_values(model: Model, values: Mapping[str, float], keep_fitted: bool) -> Model:
    """A copy with other parameters or initial values. They keep their priors, bounds and walks if `keep_fitted`."""
    definition = definition_of(model)
    document = document_of(model)
    changes = {
        section: {"set": copy.deepcopy(document[section].get("set", {}))} for section in TABLES if section in document
    }
    for key, value in values.items():
        name, region = split_region(key)
        written, group = split_group(name)
        if (
            not keep_fitted
            and name in {*definition.fitted, *definition.walks}
            and key != written
            and not all(one in values for one in definition.members(written))
        ):
            raise bad_input(
                key,
                f"{written} is estimated, and cannot be fixed for only some",
                "Fix it for all, or narrow its bounds.",
            )
        regions = definition.regions
        if region is not None or (
            regions and (name in regions.columns or any(split_region(one)[0] == name for one in regions.overrides))
        ):
            for label in [region] if region else model.regions:
                changes["regions"]["set"].setdefault(label, {})[name] = value
        elif group:
            changes["groups"]["set"].setdefault(group, {})[written] = value
        section = "compartments" if written in document["compartments"] else "parameters"
        if region is None and not (group and keep_fitted):
            entry = document[section][written]
            is_fitted = keep_fitted and name in {*definition.fitted, *definition.walks}
            if not group or isinstance(entry, dict):
                changes.setdefault(section, {})[written] = entry | {"value": value} if is_fitted else value
    return model.updated(**changes) if values else model
