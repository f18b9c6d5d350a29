"""Bring members back to data that have left them far behind, which an update would take weeks to do.

It happens where a file begins in the middle of an outbreak, where one starts again from nothing, and where a
definition changes. People are moved, and transmission is not, so a jump is not taken for growth.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from seirkit._arrays import Booleans, Floats
from seirkit._filtering.analysis import HALF_COUNT, WILD, Innovation
from seirkit._filtering.ensemble import Coordinates, Ensemble
from seirkit._model.graph.transmission import find_transmission
from seirkit._model.language.definition import OUTSIDE, Definition
from seirkit._model.language.expression import Expression
from seirkit._model.language.names import reached

# The sd of the log of the factor that each member gets, and of what each compartment gets besides.
_SHARED_SPREAD = {"first": 0.7, "later": 0.3}
_OWN_SPREAD = {"first": 0.4, "later": 0.1}
_FIRST_WALK_SPREAD = 0.3
_WILD_IN_A_ROW = 3  # After so many on one side, it is the members that are wrong.
_FAR = 3.0  # Times. Otherwise a share with a wide prior would take up the gap between the model's start and the data.
_FEW = 10
_OPEN = 0.25  # The sd of the log of a prediction.
_NOBODY = 0.05


class Anchoring:
    def __init__(self, definition: Definition, series: Sequence[str], coordinates: Coordinates) -> None:
        """The first of `series` says how many are infected."""
        self._coordinates = coordinates
        walks = enumerate(definition.walks.values())
        self._walks = [k for k, walk in walks if np.isfinite([walk.lower, walk.upper]).any()]
        transmission = find_transmission(definition)
        infected = set(transmission.infected)
        susceptible = {definition.flow_ends[flow][0] for flow in transmission.infections} - infected
        counted = [_counted(definition, name) - susceptible for name in series]
        upstream = [_between(definition, infected, own, susceptible) for own in counted]
        self._counted = list(map(sorted, counted))
        self._is_level = [definition.observations[name].kind == "level" for name in series]
        self._infected = sorted(infected)
        self._whole = sorted(set[int]().union(*upstream))
        # What a later move changes. Another flow's reports could be matched only by leaving the first one's.
        own = [rows if is_level else [] for rows, is_level in zip(self._counted, self._is_level, strict=True)]
        self._moved = [sorted(upstream[0]), *own[1:]]

    def sites_to_move(
        self, series: int, found: Innovation, is_new: Booleans, is_first: Booleans, streaks: Floats
    ) -> Booleans:
        """Its report `is_new` if the series had none before, and `is_first` if no series had."""
        is_wild = np.abs(found.surprise) > WILD
        is_far = np.abs(np.log((found.reported + HALF_COUNT) / (found.expected + HALF_COUNT))) > np.log(_FAR)
        # Members that disagree this much do so about a share, and an update moves that along with the people.
        is_open = (found.variance > _OPEN**2) & (not self._is_level[series])
        is_lost = np.where(is_new, is_wild & ~is_open, np.abs(streaks) >= _WILD_IN_A_ROW) & bool(self._moved[series])
        is_elsewhere = is_first & (is_wild | (is_far & (found.reported + found.expected > _FEW))) & bool(self._whole)
        return np.asarray(np.isfinite(found.reported) & (is_lost | is_elsewhere))

    def move(
        self,
        ensemble: Ensemble,
        series: int,
        found: Innovation,
        is_first: Booleans,
        sites: Booleans,
        randoms: Sequence[np.random.Generator],
    ) -> None:
        totals = self._coordinates.totals_of(ensemble.people)
        for site in np.flatnonzero(sites).tolist():
            when = "first" if is_first[site] else "later"
            random = randoms[site]
            members = ensemble.people.shape[2]
            wanted = (found.reported[site] + HALF_COUNT) * np.exp(
                _SHARED_SPREAD[when] * random.standard_normal(members)
            )
            if found.expected[site] < _NOBODY:
                self._fill(ensemble, series, site, wanted)
            else:
                rows = self._whole if is_first[site] else self._moved[series]
                spread = np.exp(_OWN_SPREAD[when] * random.standard_normal((len(rows), members)))
                affected = range(len(self._counted)) if is_first[site] else [series]
                self._scale(ensemble, site, rows, wanted / found.expected[site], spread, affected)
            if is_first[site]:
                # The model's start was not about this place, so neither are the first values of its walks.
                steps = _FIRST_WALK_SPREAD * random.standard_normal((len(self._walks), members))
                ensemble.positions[self._walks, site] += steps
        ensemble.people = self._coordinates.scaled(ensemble.people, totals)

    def _scale(
        self, ensemble: Ensemble, site: int, rows: list[int], factor: Floats, spread: Floats, series: Iterable[int]
    ) -> None:
        """What is expected of each of the `series` follows the compartments that it counts."""
        before = ensemble.people[:, site] + 1e-100
        ensemble.people[rows, site] = before[rows] * factor * spread
        for k in series:
            counted = self._counted[k]
            ratio = ensemble.people[counted, site].sum(axis=0) / before[counted].sum(axis=0) if counted else factor
            for reports in (ensemble.recent[k][:, site], ensemble.trends[k, site], ensemble.expected[k, site]):
                reports *= ratio

    def _fill(self, ensemble: Ensemble, series: int, site: int, wanted: Floats) -> None:
        """No factor makes somebody of nobody."""
        rows = self._counted[series] if self._is_level[series] else self._infected
        ensemble.people[rows, site] += wanted / max(len(rows), 1) if self._is_level[series] else wanted
        ensemble.expected[series, site] = ensemble.trends[series, site] = wanted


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
    while fresh := {target for source, target in ends if source in after} - after:
        after |= fresh
    while fresh := {source for source, target in ends if target in before} - before:
        before |= fresh
    return infected | counted | (after & before)
