"""Bring members back to data that have left them far behind, which an update would take weeks to do.

It happens where a file begins in the middle of an outbreak, where one starts again from nothing, and where a
definition changes. People are moved, and transmission is not, so a jump is not taken for growth.
"""

from collections.abc import Sequence

import numpy as np

from seirkit._arrays import Booleans, Floats
from seirkit._filtering.ensemble import Coordinates, Ensemble
from seirkit._model.graph.transmission import find_transmission
from seirkit._model.language.definition import OUTSIDE, Definition
from seirkit._model.language.expression import Expression
from seirkit._model.language.names import reached

# The sd of the log of the factor that each member gets, and of what each compartment gets besides.
_SHARED_SPREAD = {"first": 0.7, "later": 0.3}
_OWN_SPREAD = {"first": 0.4, "later": 0.1}
_FIRST_WALK_SPREAD = 0.3
_NOBODY = 1e-3


class Anchoring:
    def __init__(self, definition: Definition, series: Sequence[str], coordinates: Coordinates) -> None:
        """The first of `series` says how many are infected."""
        self._coordinates = coordinates
        self._walks = [
            k for k, walk in enumerate(definition.walks.values()) if np.isfinite([walk.lower, walk.upper]).any()
        ]
        transmission = find_transmission(definition)
        susceptible = {definition.flow_ends[flow][0] for flow in transmission.infections} - {*transmission.infected}
        counted = [_counted(definition, name) - susceptible for name in series]
        self._is_level = [definition.observations[name].kind == "level" for name in series]
        self._own = [sorted(own) if is_level else [] for own, is_level in zip(counted, self._is_level, strict=True)]
        self._infected = list(transmission.infected)
        self._upstream = [sorted(_between(definition, set(self._infected), own, susceptible)) for own in counted]

    def can_move(self, series: int) -> bool:
        return bool(self._own[series] or (series == 0 and self._infected))

    def move(
        self,
        ensemble: Ensemble,
        series: int,
        log_ratios: Floats,
        is_first: Booleans,
        sites: Booleans,
        randoms: Sequence[np.random.Generator],
    ) -> None:
        """In the `sites`, by the ratio of a report to its prediction. Its `is_first` if no series had one before."""
        totals = self._coordinates.totals_of(ensemble.people)
        for site in np.flatnonzero(sites).tolist():
            when = "first" if is_first[site] else "later"
            is_whole = is_first[site] and (ensemble.expected[series, site].mean() > _NOBODY or not self._own[series])
            rows = self._own[series] if series else self._upstream[0]
            rows = sorted({row for upstream in self._upstream for row in upstream}) if is_whole else rows
            members = ensemble.people.shape[2]
            shared, *own = randoms[site].standard_normal((1 + len(rows), members))
            factor = np.exp(log_ratios[site] + _SHARED_SPREAD[when] * shared)
            for row, normal in zip(rows, own, strict=True):
                ensemble.people[row, site] *= factor * np.exp(_OWN_SPREAD[when] * normal)
            for other in range(len(self._own)) if is_whole else [series]:
                for reports in (
                    ensemble.recent[other][:, site],
                    ensemble.trends[other, site],
                    ensemble.expected[other, site],
                ):
                    reports *= factor
            self._fill(ensemble, series, site, factor)
            if is_first[site]:
                # The model's start was not about this place, so neither are the first values of its walks.
                normals = randoms[site].standard_normal((len(self._walks), members))
                ensemble.positions[self._walks, site] += _FIRST_WALK_SPREAD * normals
        ensemble.people = self._coordinates.scaled(ensemble.people, totals)

    def _fill(self, ensemble: Ensemble, series: int, site: int, factor: Floats) -> None:
        """A ratio cannot make somebody of nobody. It was taken with half a person added to each side."""
        rows = self._own[series] or self._infected
        missing = np.maximum(factor - 1, 0) / 2
        ensemble.people[rows, site] += missing / len(rows)
        ensemble.expected[series, site] += missing
        ensemble.trends[series, site] += missing


def _counted(definition: Definition, series: str) -> set[int]:
    """The compartments that a level is made of, or that a flow comes from."""
    seen = definition.observations[series]
    names = {definition.flows[flow].source for flow in seen.flows}
    if isinstance(seen.of, Expression):
        names = {*reached((step.name for step in seen.of.names), definition.formulas)}
    return {k for k, name in enumerate(definition.compartments) if name in names}


def _between(definition: Definition, infected: set[int], counted: set[int], susceptible: set[int]) -> set[int]:
    """Those two sets, and the compartments on the way from one to the other."""
    ends = [pair for pair in definition.flow_ends if OUTSIDE not in pair and susceptible.isdisjoint(pair)]
    after, before = set(infected), set(counted)
    for _ in definition.compartments:
        after |= {target for source, target in ends if source in after}
        before |= {source for source, target in ends if target in before}
    return infected | counted | (after & before)
