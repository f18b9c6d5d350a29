"""The members' state on one day, and the coordinates in which reports update it."""

from dataclasses import dataclass

import numpy as np

from seirkit._arrays import Booleans, Floats
from seirkit._model.language.definition import OUTSIDE, Definition

# Added to a number of people before its log is taken, so that nobody is not infinitely far from somebody.
OFFSET = 0.1
_LARGEST_LOG = 60.0


@dataclass
class Ensemble:
    """Each array is by row, site and member."""

    people: Floats  # A row a compartment.
    positions: Floats  # A row a parameter, on its Scale.
    recent: list[Floats]  # For each series, a row a lag.
    trends: Floats  # A row a series: the day's expected reports, without weekdays or backlogs.
    expected: Floats  # A row a series: all that its next report is expected to hold so far.

    @property
    def arrays(self) -> list[Floats]:
        return [self.people, self.positions, *self.recent, self.trends, self.expected]


class Coordinates:
    """Lays an Ensemble out as one array. With counts, people go by their logs, in which growth is linear.

    An update could then make or lose people. So the total of each set of compartments that people move within has
    a row too, and the set is scaled to it. Where the members agree on a total, an update leaves it as it was.
    """

    def __init__(self, definition: Definition, parameters: int, lags: list[int], are_counts: list[bool]) -> None:
        self._sets, is_open = _linked_sets(definition)
        # Each region has its own update, so a total that travel alone changes must not take part.
        self._is_held = ~is_open & (definition.regions is not None)
        count = len(are_counts)
        edges = np.cumsum([0, len(definition.compartments), len(self._sets), parameters, count, count, *lags])
        rows = list(map(slice, edges[:-1], edges[1:]))
        self.people, self.totals, self.positions, self.trends, self.expected, *self._recent = rows
        self.is_log = np.full(edges[-1], any(are_counts))
        self.is_log[self.positions] = False
        self.is_log[self.trends] = self.is_log[self.expected] = are_counts
        for own, is_count in zip(self._recent, are_counts, strict=True):
            self.is_log[own] = is_count
        self.is_updated = np.ones(edges[-1], dtype=bool)
        self.is_updated[self.totals] = ~self._is_held

    def totals_of(self, people: Floats) -> Floats:
        return np.asarray(np.tensordot(self._sets, people, 1))

    def packed(self, ensemble: Ensemble) -> Floats:
        totals = self.totals_of(ensemble.people)
        parts = [ensemble.people, totals, ensemble.positions, ensemble.trends, ensemble.expected, *ensemble.recent]
        state = np.concatenate(parts)
        state[self.is_log] = np.log(np.maximum(state[self.is_log], 0) + OFFSET)
        return state

    def natural(self, state: Floats) -> Floats:
        """Of any of the first rows, as long as they reach the totals."""
        values = state.copy()
        is_log = self.is_log[: len(state)]
        values[is_log] = np.maximum(np.exp(np.minimum(state[is_log], _LARGEST_LOG)) - OFFSET, 0)
        values[self.people] = self.scaled(np.maximum(values[self.people], 0), np.maximum(values[self.totals], 0))
        return values

    def unpacked(self, state: Floats) -> Ensemble:
        values = self.natural(state)
        recent = [values[rows] for rows in self._recent]
        return Ensemble(values[self.people], values[self.positions], recent, values[self.trends], values[self.expected])

    def scaled(self, people: Floats, totals: Floats) -> Floats:
        people = people + 1e-300  # So that a set that was emptied shares its total evenly.
        return np.asarray(people * np.tensordot(self._sets.T, totals / self.totals_of(people), 1))


def _linked_sets(definition: Definition) -> tuple[Floats, Booleans]:
    """A row a set, with 1 for its compartments; and whether people enter or leave each, apart from travel."""
    from scipy.sparse.csgraph import connected_components  # Slow to import, and a forecast of cases needs none of it.

    count = len(definition.compartments)
    ends = [*definition.flow_ends, *definition.ends(event.move for event in definition.events)]
    links = np.zeros((count, count))
    for source, target in (pair for pair in ends if OUTSIDE not in pair):
        links[source, target] = 1
    sets, labels = connected_components(links, directed=False)
    is_open = np.isin(np.arange(sets), [labels[max(pair)] for pair in ends if OUTSIDE in pair])
    return (labels == np.arange(sets)[:, None]).astype(np.float64), is_open
