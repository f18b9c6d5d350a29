"""Read which values a sweep or a sensitivity analysis varies, and over what."""

import functools
from collections.abc import Callable, Mapping

import numpy as np

from seirkit import _limits
from seirkit._arguments import finite_number
from seirkit._arrays import Floats
from seirkit._errors import bad_input
from seirkit._model.language import fields
from seirkit._model.language.definition import plain_name
from seirkit._model.language.document import plain
from seirkit._model.model import definition_of
from seirkit._model.priors import check_independent, priors_of
from seirkit._scenarios.experiment import Experiment
from seirkit._simulation.parameter_table import settable_names
from seirkit._spelling import option, spelled


def _between(ends: Floats, shares: Floats) -> Floats:
    return np.asarray(np.interp(shares, [0, 1], ends))


def varied_values(experiment: Experiment, vary: object, fixed: Mapping[str, float] | None) -> dict[str, Floats]:
    found = {}
    for name, values in fields.table(plain(vary), "vary").items():
        settable_names(definition_of(experiment.model), name)
        if name in (fixed or {}):
            raise bad_input(f"vary, {name}", "it is also set", "Leave out one of them.")
        place = f"vary, {name}"
        start = experiment.model.start
        found[name] = np.array(
            [finite_number(fields.day(one, place, start).literal, place) for one in fields.sequence(values, place)]
        )
    return found


def uncertain_inputs(
    experiment: Experiment, vary: object, fixed: Mapping[str, float] | None
) -> tuple[dict[str, Callable[[Floats], Floats]], dict[str, str]]:
    """Each one's quantiles, and its range in words."""
    inputs: dict[str, Callable[[Floats], Floats]] = {}
    for name, ends in varied_values(experiment, vary or {}, fixed).items():
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise bad_input(f"vary, {name}", "expected a lowest and a highest value", f"Write it like {name}=0.5:2.")
        inputs[name] = functools.partial(_between, ends)
    ranges = {name: "evenly from {:g} to {:g}".format(*one(np.array([0.0, 1.0]))) for name, one in inputs.items()}
    for name, belief in ({} if inputs else priors_of(definition_of(experiment.model))).items():
        if name not in experiment.values and plain_name(name) not in (fixed or {}):
            hint = f"Give each range with {option('vary')}."
            check_independent(definition_of(experiment.model), {name: belief}, "Sobol's method", hint)
            if not belief.is_proper:
                raise bad_input(
                    name, "its range is infinite", f"Give it a prior or two finite bounds, or use {option('vary')}."
                )
            inputs[name] = belief.quantile
            ranges[name] = "from its prior or bounds: 95% between {:.4g} and {:.4g}".format(
                *belief.quantile(np.array([0.025, 0.975]))
            )
    if not 1 <= len(inputs) <= _limits.FITTED_PARAMETERS:
        example = spelled("--vary NAME=LOW:HIGH", "vary={NAME: (LOW, HIGH)}")
        hint = f"Name up to {_limits.FITTED_PARAMETERS}, like {example}, or give them priors or bounds in the model."
        raise bad_input("vary", f"there are {len(inputs):,} values to vary", hint)
    return inputs, ranges
