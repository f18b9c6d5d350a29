"""The ensemble Kalman filter: move the members through each day, and update them by its reports, one at a time.

Sites are updated by their own reports alone, so the work grows in proportion to them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seirkit._arrays import Booleans, Floats
from seirkit._errors import failed_run
from seirkit._filtering.analysis import WILD, Innovation, innovation, update_for
from seirkit._filtering.anchoring import Anchoring
from seirkit._filtering.dynamics import Dynamics, region_count
from seirkit._filtering.ensemble import OFFSET, Coordinates, Ensemble
from seirkit._filtering.parameters import Unknowns
from seirkit._filtering.reports import Reporting, recorded_names
from seirkit._filtering.series import DailySeries
from seirkit._filtering.smoother import History, Smoother
from seirkit._model.language.definition import Definition
from seirkit._simulation.walks import RandomWalks

_DAYS_DRAWN_AT_ONCE = 32
_UNDER_WAY = 0.3  # If a first report is this share of the next few, it was not the outbreak's first day.


@dataclass(frozen=True)
class FilterProblem:
    definition: Definition
    series: Sequence[DailySeries]  # The first is the most direct sign of infection.
    values: Mapping[str, Floats]  # In place of the model's: by site, and then by member or for all.
    seeds: Sequence[Sequence[int]]  # By site.

    @property
    def names(self) -> list[str]:
        return [one.name for one in self.series]

    @property
    def last_day(self) -> int:
        return len(self.series[0].values) - 1


class Filtered(NamedTuple):
    ensemble: Ensemble  # On the last day.
    parameters: dict[str, Floats]  # Likewise: the walks, and the constants that were learnt.
    log_likelihood: Floats  # By site, up to a constant.
    surprises: Floats  # By series, day and site: each report's error in standard deviations, or NaN.
    anchored: Booleans  # Likewise: where the members were moved to the data.
    last_expected: Floats  # By day, series, site and member, for the last days that were asked for.
    history: History | None


def run_filter(problem: FilterProblem, members: int, history_from: int | None = None, last_days: int = 0) -> Filtered:
    """With `history_from`, the days from that one on are smoothed too."""
    with np.errstate(invalid="ignore", over="ignore"):
        return _Filter(problem, members, history_from).run(last_days)


class _Filter:
    def __init__(self, problem: FilterProblem, members: int, history_from: int | None) -> None:
        definition = problem.definition
        names = problem.names
        self.problem = problem
        self.randoms = [np.random.default_rng(seed) for seed in problem.seeds]
        sites = len(self.randoms)
        unknowns = Unknowns.of(definition, names)
        self.scales = unknowns.scales
        written = Dynamics(definition, (sites, members), problem.values, [])
        values = {**problem.values, **unknowns.first_draws(written, members, self.randoms)}
        recorded = [one for name in names for one in recorded_names(definition, name)]
        self.dynamics = Dynamics(definition, (sites, members), values, recorded)
        self.walks = RandomWalks(definition, {name: written.value(name) for name in definition.walks})
        self.reporting = [Reporting(name, self.dynamics) for name in names]
        self.lags = [one.lags for one in self.reporting]
        self.coordinates = Coordinates(
            definition, len(self.scales), self.lags, [one.is_count for one in self.reporting]
        )
        self.anchoring = Anchoring(definition, names, self.coordinates)
        self.smoother = None
        if history_from is not None:
            self.smoother = Smoother(self.dynamics, self.coordinates, self.scales, names, history_from)
        self.log_likelihood = np.zeros(sites)
        self.surprises = np.full((len(names), problem.last_day + 1, sites), np.nan)
        self.anchored = np.zeros(self.surprises.shape, dtype=bool)
        self.streaks = np.zeros((len(names), sites))  # Of wild reports, with their sign.
        self.is_unseen = np.ones((len(names), sites), dtype=bool)

    def run(self, last_days: int) -> Filtered:
        problem = self.problem
        ensemble = self._first_members()
        last_expected = []
        for day in range(problem.last_day + 1):
            if day:
                if (day - 1) % _DAYS_DRAWN_AT_ONCE == 0:
                    normals = self._normals()
                self._predict(ensemble, day, normals[(day - 1) % _DAYS_DRAWN_AT_ONCE])
            self._replace_failures(ensemble)
            ensemble = self._analyse(ensemble, day)
            if day > problem.last_day - last_days:
                last_expected.append(ensemble.expected.copy())
        parameters = self._parameters(ensemble)
        history = self.smoother.history() if self.smoother else None
        return Filtered(
            ensemble, parameters, self.log_likelihood, self.surprises, self.anchored, np.array(last_expected), history
        )

    def _parameters(self, ensemble: Ensemble) -> dict[str, Floats]:
        return {
            name: scale.value(row) for (name, scale), row in zip(self.scales.items(), ensemble.positions, strict=True)
        }

    def _first_members(self) -> Ensemble:
        dynamics = self.dynamics
        shape = dynamics.shape
        positions = [
            np.broadcast_to(scale.position(dynamics.value(name)), shape) for name, scale in self.scales.items()
        ]
        nothing = np.zeros((len(self.reporting), *shape))
        recent = [np.zeros((lags, *shape)) for lags in self.lags]
        ensemble = Ensemble(
            dynamics.initial_people, np.reshape(positions, (-1, *shape)), recent, nothing, nothing.copy()
        )
        ensemble.people, recorded = dynamics.begin(0, ensemble.people)
        for k, reporting in enumerate(self.reporting):
            if reporting.is_level:
                recent[k][:] = reporting.incidence(recorded)
        self._expect(ensemble, 0, recorded)
        return ensemble

    def _normals(self) -> Floats:
        """By day, walk, site and member. Each day's have a mean of exactly 0 and a variance of exactly 1."""
        shape = _DAYS_DRAWN_AT_ONCE, len(self.walks.scales), self.dynamics.shape[1]
        normals = np.stack([random.standard_normal(shape) for random in self.randoms], axis=2)
        normals -= normals.mean(axis=-1, keepdims=True)
        return np.asarray(normals / normals.std(axis=-1, keepdims=True, ddof=1))

    def _predict(self, ensemble: Ensemble, day: int, normals: Floats) -> None:
        for k, name in enumerate(self.walks.scales):
            ensemble.positions[k] = self.walks.step(name, ensemble.positions[k], normals[k], self.dynamics.value)
        ensemble.people, recorded = self.dynamics.step(ensemble.people, self._parameters(ensemble))
        if day == 1 and not self.problem.definition.start:
            for series, reporting, recent in zip(self.problem.series, self.reporting, ensemble.recent, strict=True):
                if len(recent) and not reporting.is_level:
                    recent[:] = reporting.incidence(recorded) * _is_under_way(series.values)[:, None]
        self._expect(ensemble, day, recorded)

    def _expect(self, ensemble: Ensemble, day: int, recorded: dict[str, Floats]) -> None:
        for k, (series, reporting) in enumerate(zip(self.problem.series, self.reporting, strict=True)):
            ensemble.trends[k], ensemble.recent[k] = reporting.next_day(day, recorded, ensemble.recent[k])
            today = reporting.expected(day, ensemble.trends[k], series.weekdays[day])
            ensemble.expected[k] = today + series.continues[day, :, None] * ensemble.expected[k]

    def _replace_failures(self, ensemble: Ensemble) -> None:
        """By copies of other members. A few fail where a wide prior reaches values that make no sense."""
        is_sound = np.isfinite(ensemble.people[0] + ensemble.expected.sum(axis=0))
        for site in () if is_sound.all() else np.flatnonzero(~is_sound.all(axis=1)).tolist():
            sound = np.flatnonzero(is_sound[site])
            if len(sound) < is_sound.shape[1] / 4:
                problem = "an observation is not finite in most runs"
                unexplained = failed_run(self.problem.definition.origin, problem, "Look for a division by zero.")
                raise self.dynamics.failure or next(iter(self.dynamics.faults.values()), unexplained)
            sources = np.where(is_sound[site], np.arange(is_sound.shape[1]), np.resize(sound, is_sound.shape[1]))
            for array in ensemble.arrays:
                array[:, site] = array[:, site, sources]
            if self.smoother:
                self.smoother.replace_members(site, sources)

    def _analyse(self, ensemble: Ensemble, day: int) -> Ensemble:
        due = [k for k, series in enumerate(self.problem.series) if not np.isnan(series.values[day]).all()]
        if not due and not self.smoother:
            return ensemble
        coordinates = self.coordinates
        state = coordinates.packed(ensemble)
        for k in due:
            state = self._updated(state, k, day)
        if self.smoother:
            self.smoother.add(day, state)
        return coordinates.unpacked(state) if due else ensemble

    def _updated(self, state: Floats, k: int, day: int) -> Floats:
        """By the day's reports of one series. A series' first says little of the model, so it is not scored."""
        coordinates = self.coordinates
        found = self._innovation(state, k, day)
        is_reported = np.isfinite(found.reported)
        is_new = self.is_unseen[k].copy()
        is_first = np.asarray(self.is_unseen.all(axis=0))
        self.is_unseen[k] &= ~is_reported
        self.surprises[k, day] = np.where(is_new, np.nan, found.surprise)
        self.log_likelihood += np.where(is_new, 0, found.log_likelihood)
        side = np.sign(found.surprise) * (np.abs(found.surprise) > WILD)
        self.streaks[k] = np.where(is_reported, side * (1 + np.maximum(side * self.streaks[k], 0)), self.streaks[k])

        may_be_lost = self.reporting[k].is_count and (is_new.any() or self.streaks[k].any())
        if may_be_lost and (is_lost := self.anchoring.sites_to_move(k, found, is_new, is_first, self.streaks[k])).any():
            ensemble = coordinates.unpacked(state)
            self.anchoring.move(ensemble, k, found, is_first, is_lost, self.randoms)
            state = np.where(is_lost[:, None], coordinates.packed(ensemble), state)
            found = self._innovation(state, k, day)
            self.anchored[k, day] = is_lost & ~is_new
            self.streaks[k, is_lost] = 0

        update = update_for(found, np.abs(self.streaks[k]) <= 1, is_trusted=is_new)
        update.apply(state, coordinates.is_updated)
        if self.smoother:
            self.smoother.update(update)
        return state

    def _innovation(self, state: Floats, k: int, day: int) -> Innovation:
        series = self.problem.series[k]
        reporting = self.reporting[k]
        predicted = state[self.coordinates.expected][k]
        if series.is_total:
            predicted = _total(predicted, region_count(self.problem.definition), reporting.is_count)
        size = series.sizes[day] if (given := reporting.size) is None else np.median(given, axis=1)
        return innovation(predicted, series.values[day], reporting.noise, size, reporting.is_count)


def _total(predicted: Floats, regions: int, is_log: bool) -> Floats:
    """Over each set of regions, in the place of each of them."""
    parts = np.maximum(np.exp(predicted) - OFFSET, 0) if is_log else predicted
    totals = parts.reshape(-1, regions, parts.shape[1]).sum(axis=1).repeat(regions, axis=0)
    return np.asarray(np.log(totals + OFFSET) if is_log else totals)


def _is_under_way(values: Floats) -> Booleans:
    firsts = [column[np.isfinite(column)][:8] for column in values.T]
    return np.array([len(own) > 0 and own[0] > _UNDER_WAY * own.mean() for own in firsts])
