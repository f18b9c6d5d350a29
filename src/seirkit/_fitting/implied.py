"""The values that follow from a fit's unknowns, such as beta and gamma from R0 and the infectious period."""

import graphlib
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from seirkit._arrays import Numbers
from seirkit._fitting.saved_fit import FitRecord
from seirkit._model.graph.evaluate import OPERATIONS, value_of
from seirkit._model.language.definition import Definition
from seirkit._model.language.expression import Expression

_KNOWN_STEPS = {"number", "name", *OPERATIONS}


class Implied(NamedTuple):
    estimate: float
    lower: float
    upper: float


def implied_values(record: FitRecord, definition: Definition) -> dict[str, Implied]:
    """Of the parameters that stay the same throughout a run. With regions there are none, since any may differ."""
    if definition.regions:
        return {}
    # The estimate comes first, and then the draws.
    unknowns = {one.name: np.array([one.estimate, *one.draws]) for one in record.parameters}
    values = _constants(definition, unknowns)
    implied = {}
    for name in definition.parameters:
        if name in unknowns or np.size(values.get(name, 0)) < 2 or not np.isfinite(values[name]).all():
            continue
        at_estimate, *draws = np.real(values[name])
        lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975]).tolist()
        implied[name] = Implied(median if record.method in ("mcmc", "pmcmc") else float(at_estimate), lower, upper)
    return implied


def _constants(definition: Definition, unknowns: Mapping[str, Numbers]) -> dict[str, Numbers]:
    changing = {*definition.walks, *definition.noises}
    formulas = {
        name: formula
        for name, formula in definition.parameters.items()
        if isinstance(formula, Expression) and name not in changing and name not in unknowns
    }
    needs = {name: {step.name for step in formula.names} for name, formula in formulas.items()}
    values = {name: draws for name, draws in unknowns.items() if name in definition.parameters.keys() - changing}
    for name in filter(formulas.__contains__, graphlib.TopologicalSorter(needs).static_order()):
        if needs[name] <= values.keys() and all(step.operation in _KNOWN_STEPS for step in formulas[name].steps):
            values[name] = value_of(formulas[name], values)
    return values
