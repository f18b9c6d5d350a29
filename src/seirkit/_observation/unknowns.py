"""What an observation leaves to be fitted: the size of its noise, and its weekday factors."""

import math
from collections.abc import Collection, Iterable

from seirkit._errors import bad_input
from seirkit._model.language.definition import Definition, Observation, Prior
from seirkit._model.priors import TruncatedPrior
from seirkit._observation.declared import WEEKDAYS
from seirkit._spelling import set_option

DISPERSION_PRIOR = TruncatedPrior(Prior("lognormal", (math.log(10), 2.0)), 1e-3, 1e9)
WEEKDAY_PRIOR = TruncatedPrior(Prior("lognormal", (0.0, 1.0)), 1e-6, 1e6)


def _unknown_keys(seen: Observation) -> list[str]:
    return [seen.size_key] * seen.has_unknown_size + list(WEEKDAYS) * (seen.weekdays is True)


def noise_names(definition: Definition) -> dict[str, tuple[str, str]]:
    """Each, like "cases.dispersion", with its series and its key."""
    observations = definition.observations.items()
    return {f"{series}.{key}": (series, key) for series, seen in observations for key in _unknown_keys(seen)}


def noise_priors(definition: Definition) -> dict[str, TruncatedPrior]:
    """An sd has none without data, since it is in their units."""
    names = noise_names(definition).items()
    return {name: WEEKDAY_PRIOR if key in WEEKDAYS else DISPERSION_PRIOR for name, (_, key) in names if key != "sd"}


def check_noise_is_given(definition: Definition, series: Iterable[str], given: Collection[str]) -> None:
    for name, (own, key) in noise_names(definition).items():
        if own in series and name not in given:
            place = f"{definition.origin}, observations.{own}"
            if key in WEEKDAYS:
                hint = f"Give all seven, like {set_option(name, 1.2)}; or in the model, weekdays = [1.2, 1, ...]."
                raise bad_input(place, "its weekday factors have no values", hint)
            hint = f"Give it there, or like {set_option(name, 10 if key == 'dispersion' else 0.5)}."
            raise bad_input(place, f"the {key} of its noise has no value", hint)
