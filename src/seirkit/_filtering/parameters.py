"""What the filter does with each value that a model leaves open, and the members' first draws of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from seirkit._arrays import Floats
from seirkit._filtering.dynamics import Dynamics
from seirkit._model.language.definition import NOISE_SIZE_KEYS, Definition
from seirkit._model.language.expression import Expression
from seirkit._model.language.names import reached
from seirkit._model.priors import TruncatedPrior, check_independent, priors_of
from seirkit._simulation.walks import Scale


@dataclass(frozen=True)
class Unknowns:
    """Any other that has a prior only sets the initial values."""

    priors: Mapping[str, TruncatedPrior]
    scales: Mapping[str, Scale]  # Of those in the filter's state: the walks, and then the constants that it learns.
    sizes: Sequence[str]  # Of steps and of noise. They move no mean, so they are chosen by likelihood.

    @classmethod
    def of(cls, definition: Definition, series: Sequence[str]) -> "Unknowns":
        priors = priors_of(replace(definition, regions=None))
        check_independent(definition, priors, "the ensemble filter", "Give numbers, or fit by the method 'pmcmc'.")
        in_means, in_spreads = _uses(definition, series)
        scales = {name: Scale(walk.lower, walk.upper) for name, walk in definition.walks.items()}
        constants = [name for name in priors if name in definition.parameters and name not in scales]
        scales |= {name: Scale(priors[name].lower, priors[name].upper) for name in constants if name in in_means}
        return cls(priors, scales, [name for name in constants if name in in_spreads and name not in in_means])

    def quantile(self, name: str, shares: Floats, written: Floats) -> Floats:
        """A constant with only one bound, or none, is taken to be within a few times its written value."""
        prior = self.priors[name]
        if prior.is_proper:
            return prior.quantile(shares)
        scale = Scale(prior.lower, prior.upper)
        width = 1.0 if np.isfinite(scale).any() else np.where(written == 0, 1, np.abs(written))
        return scale.value(scale.position(written) + width * ndtri(shares))

    def first_draws(self, written: Dynamics, members: int, randoms: Sequence[np.random.Generator]) -> dict[str, Floats]:
        """A Latin hypercube in each site. A walk with no proper prior starts from its value."""
        compartments = dict(zip(written.definition.compartments, written.initial_people, strict=True))
        staged = written.definition.staged
        firsts = {value.steps[0].name: name for name, value in written.definition.compartments.items()}
        compartments |= {name: compartments[firsts[name]] for name in staged}
        draws = {}
        for name, prior in self.priors.items():
            if name not in self.sizes and (prior.is_proper or name not in written.definition.walks):
                value = compartments[name] if name in compartments else written.value(name)
                draws[name] = self.quantile(name, even_shares(members, randoms), value)
        return draws


def even_shares(members: int, randoms: Sequence[np.random.Generator]) -> Floats:
    return (np.array([random.permutation(members) for random in randoms]) + 0.5) / members


def _uses(definition: Definition, series: Sequence[str]) -> tuple[set[str], set[str]]:
    """The names that the mean of a run depends on once it has begun, and those that only its spread does."""
    means: list[Expression | None] = [flow.amount for flow in definition.flows.values()]
    means += [part for event in definition.events for part in (*event.timing, event.move.amount)]
    if regions := definition.regions:
        means += [
            regions.scale,
            regions.screening,
            *(regions.movable_bans.days.values() if regions.movable_bans else ()),
        ]
    spreads: list[Expression | None] = []
    options = [walk.options for walk in definition.walks.values()]
    for table in (*options, *(definition.observations[name].quantities for name in series)):
        for key, expression in table.items():
            (spreads if key in ("walk", *NOISE_SIZE_KEYS.values()) else means).append(expression)
    formulas = {name: formula for name, formula in definition.formulas.items() if name not in definition.walks}

    def names(expressions: list[Expression | None]) -> set[str]:
        return reached((step.name for one in expressions if one for step in one.names), formulas)

    return names(means), names(spreads)
