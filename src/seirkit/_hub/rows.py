"""The rows of one of a hub's targets, from each place's paths."""

import datetime
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from seirkit._arrays import Floats
from seirkit._data.cases.periods import date_after
from seirkit._errors import bad_input, listed
from seirkit._hub.futures import Future
from seirkit._hub.rate_changes import CATEGORIES, RateChanges
from seirkit._hub.rules import NOT_APPLICABLE, Output, Target, Task
from seirkit._scoring import quantiles_of
from seirkit._spelling import option

HORIZON, LOCATION = "horizon", "location"
END_COLUMNS = ("target_end_date", "target_date")
_USUAL_SAMPLES = 100
_DIGITS = 6

Cell = tuple[str, int | None, Floats]  # A location, a horizon, and the paths' values there.


@dataclass(frozen=True)
class TargetRows:
    """What cannot be given is added to `left_out`, with the reason."""

    task: Task
    target: Target
    fixed: Mapping[str, str]  # The task ids that are the same in every row.
    reference_date: datetime.date
    period: int
    futures: Mapping[str, Future]  # By the hub's location.
    left_out: list[str] = field(default_factory=list)

    def steps_ahead(self) -> list[pd.DataFrame]:
        cells = list(self._reached(horizons_of(self.task)))
        tables = [self._summaries(cells, kind) for kind in ("quantile", "median", "mean") if kind in self.task.outputs]
        if samples := self.task.outputs.get("sample"):
            tables.append(self._samples(cells, samples))
        self._only("quantile", "median", "mean", "sample")
        return tables

    def rate_changes(self, thresholds: RateChanges) -> list[pd.DataFrame]:
        horizons = [horizon for horizon in horizons_of(self.task) if horizon in thresholds.by_horizon]
        if lacking := [horizon for horizon in horizons_of(self.task) if horizon not in horizons]:
            self._leave_out(f"at horizon {listed(map(str, lacking))}", "no thresholds are given for it")
        before = date_after(self.reference_date, -1, self.period)
        rows = []
        unknown = []
        for location, horizon, values in self._reached(horizons):
            future = self.futures[location]
            baseline, population = future.on(before), future.region.population
            if baseline is None or population is None:
                unknown.append(location)
                continue
            found = thresholds.by_horizon[horizon or 0].categories(values - baseline, population)
            chances = _chances(np.bincount(found.astype(np.int64), minlength=len(CATEGORIES)).astype(float) + 0.5)
            rows.append((location, horizon, CATEGORIES, chances))
        if unknown:
            needs = f"a population, from {option('populations', 'CSV')}, and a count for {before}"
            self._leave_out(f"in {listed(dict.fromkeys(unknown))}", f"it needs {needs}")
        self._only("pmf")
        return [self._table("pmf", rows)]

    def peak_sizes(self, season: Sequence[datetime.date]) -> list[pd.DataFrame]:
        cells = [(place, None, np.nanmax(future.through(season), axis=0)) for place, future in self.futures.items()]
        self._only("quantile", "median", "mean")
        return [self._summaries(cells, kind) for kind in ("quantile", "median", "mean") if kind in self.task.outputs]

    def peak_weeks(self, season: Sequence[datetime.date]) -> list[pd.DataFrame]:
        rows = []
        for location, future in self.futures.items():
            counts = future.through(season)
            is_peak = counts == np.nanmax(counts, axis=0)
            # A tie is shared. No week that is still to come is ruled out.
            is_open = [date >= future.region.series.last_date for date in season]
            paths = (is_peak / is_peak.sum(axis=0)).sum(axis=1) + 0.5 * np.array(is_open)
            rows.append((location, None, [date.isoformat() for date in season], _chances(paths)))
        self._only("pmf")
        return [self._table("pmf", rows)]

    def _end(self, horizon: int) -> datetime.date:
        return date_after(self.reference_date, horizon, self.period)

    def _reached(self, horizons: Iterable[int]) -> Iterator[Cell]:
        ends = next((self.task.ids[name].allowed for name in END_COLUMNS if name in self.task.ids), None)
        for horizon in horizons:
            date = self._end(horizon)
            if ends is not None and date.isoformat() not in ends:
                self._leave_out(f"at horizon {horizon}", f"the hub does not list its date, {date}")
                continue
            found = {location: future.on(date) for location, future in self.futures.items()}
            if lacking := [location for location, values in found.items() if values is None]:
                where = "" if len(lacking) == len(found) else f" in {listed(lacking)}"
                self._leave_out(f"at horizon {horizon}{where}", f"there is no forecast or usable count for {date}")
            yield from ((location, horizon, values) for location, values in found.items() if values is not None)

    def _summaries(self, cells: Sequence[Cell], kind: str) -> pd.DataFrame:
        ids = self.task.outputs[kind].ids.allowed
        levels = [float(level) for level in ids] if kind == "quantile" else [0.5]

        def summary(values: Floats) -> Floats:
            return np.asarray(values.mean(keepdims=True) if kind == "mean" else quantiles_of(values[None], levels)[0])

        return self._table(kind, [(location, horizon, ids, summary(values)) for location, horizon, values in cells])

    def _samples(self, cells: Sequence[Cell], output: Output) -> pd.DataFrame:
        """Path k of every place is the same future, though each may have to have a number of its own."""
        assert output.sampling is not None
        count = min(max(output.sampling.fewest, _USUAL_SAMPLES), output.sampling.most)
        horizons = pd.Series([location for location, _, _ in cells], dtype=object).value_counts()
        if partial := sorted(horizons.index[horizons < horizons.max()]):
            self._leave_out(f"as samples in {listed(partial)}", "every sample must have the same horizons")
        if any(len(values) < count for _, _, values in cells):
            self._leave_out("as samples", f"the hub wants {count:,}, and there are fewer paths")
            cells = []
        rows = [
            (place, horizon, [""] * count, values[:count]) for place, horizon, values in cells if place not in partial
        ]
        return self._table("sample", rows).assign(output_type_id=np.tile(np.arange(count), len(rows)))

    def _table(self, kind: str, rows: Sequence[tuple[str, int | None, Sequence[str], Floats]]) -> pd.DataFrame:
        sizes = [len(values) for _, _, _, values in rows]
        locations = [location for location, _, _, _ in rows]
        horizons = [horizon for _, horizon, _, _ in rows]
        ends = [NOT_APPLICABLE if horizon is None else self._end(horizon).isoformat() for horizon in horizons]
        own = {LOCATION: locations, HORIZON: [NOT_APPLICABLE if one is None else str(one) for one in horizons]}
        own |= dict.fromkeys(END_COLUMNS, ends)
        values = np.concatenate([np.zeros(0), *(values for _, _, _, values in rows)])
        columns = {
            name: np.repeat(np.array(cells, object), sizes) for name, cells in own.items() if name in self.task.ids
        }
        ids = list(itertools.chain.from_iterable(ids for _, _, ids, _ in rows))
        table = pd.DataFrame(
            columns | {"output_type_id": ids, "value": np.rint(values) if self.task.outputs[kind].is_whole else values}
        )
        return table.assign(**self.fixed, output_type=kind)

    def _only(self, *kinds: str) -> None:
        if others := [kind for kind in self.task.outputs if kind not in kinds]:
            self._leave_out(f"as {listed(others)}", "seirkit does not make that type of output")

    def _leave_out(self, part: str, reason: str) -> None:
        self.left_out.append(f"“{self.target.name}” {part}: {reason}.")


def horizons_of(task: Task) -> list[int]:
    try:
        return sorted(int(text) for text in task.ids[HORIZON].allowed)
    except (KeyError, ValueError):
        raise bad_input("hub", "its horizons are not whole numbers in a task id called horizon") from None


def _chances(paths: Floats) -> Floats:
    """They add up to 1 as they are written."""
    chances = np.round(paths / paths.sum(), _DIGITS)
    chances[chances.argmax()] += 1 - chances.sum()
    return np.asarray(np.round(chances, _DIGITS))
