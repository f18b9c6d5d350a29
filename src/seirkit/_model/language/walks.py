"""Read the keys that make a parameter a random walk."""

import math
from collections.abc import Mapping

from seirkit._errors import bad_input
from seirkit._model.language import fields
from seirkit._model.language.definition import Fitted, Walk

WALK_KEYS = ("walk", "revert", "toward")


def read_walk(keys: Mapping[str, object], place: str, fitted: Fitted | None, by: tuple[str, ...]) -> Walk | None:
    given = [key for key in WALK_KEYS if key in keys]
    if not given:
        return None
    if "walk" not in keys:
        hint = "Add the sd of a day's step, like walk = 0.05."
        raise bad_input(f"{place}.{given[0]}", "this applies only to a parameter that drifts", hint)
    if "toward" in keys and "revert" not in keys:
        hint = "Add the share of the gap that closes each day, like revert = 0.03."
        raise bad_input(f"{place}.toward", "nothing draws it there", hint)
    for key in (key for key in given if isinstance(keys[key], Mapping)):
        hint = f'To let the data choose it, give it a name under [parameters] with a prior, and write {key} = "NAME".'
        raise bad_input(f"{place}.{key}", "expected a number or an expression", hint)
    options = {key: fields.quantity(keys[key], f"{place}.{key}") for key in given}
    return Walk(options, *_range(fitted), by)


def _range(fitted: Fitted | None) -> tuple[float, float]:
    """The bounds, or those of a prior that has two. Otherwise the walk is of the log."""
    if fitted and fitted.bounds:
        return fitted.bounds
    if fitted and fitted.prior and fitted.prior.family in ("beta", "uniform"):
        return (0.0, 1.0) if fitted.prior.family == "beta" else fitted.prior.arguments
    return 0.0, math.inf
