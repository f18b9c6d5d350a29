"""Decide what a hub's round wants of these data, and put its submission together."""

import datetime
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from seirkit import _limits
from seirkit._data.cases.periods import UNITS, date_after, periods_between
from seirkit._data.tables.column import number_text
from seirkit._data.tables.reader import Source
from seirkit._data.tables.table import code_key
from seirkit._data.tables.writing import as_text, csv_text
from seirkit._errors import bad_input, listed, nearest, quoted
from seirkit._files import FilePath
from seirkit._forecasting.inputs import ForecastInputs, RegionSeries
from seirkit._hub.check import OUTPUT_COLUMNS, faults_in
from seirkit._hub.futures import Future
from seirkit._hub.rate_changes import CATEGORIES, RateChanges
from seirkit._hub.rows import END_COLUMNS, HORIZON, LOCATION, TargetRows, horizons_of
from seirkit._hub.rules import NOT_APPLICABLE, Round, Rules, Target, Task, read_rules
from seirkit._model.provenance import input_entry
from seirkit._spelling import name_option, option

_UNITS = {"proportion": "proportion", "percent": "percent", "%": "percent", "rate": "rate", "per ": "rate"}
_SEASON_IS_NEAR_DAYS = 91

NamesOf = Callable[[RegionSeries], Sequence[str]]
# The paths of a target, this many periods ahead or else as far as the forecast goes. Or why there are none.
FuturesOf = Callable[[Target, int | None], Sequence[Future] | str]


class Submission(NamedTuple):
    table: pd.DataFrame
    left_out: list[str]

    @property
    def csv(self) -> str:
        """A horizon like -1 is a number, and must not be marked as text is against spreadsheets' formulas."""
        rows = ([_cell(cell) for cell in row] for row in self.table.to_numpy().tolist())
        return csv_text([map(as_text, self.table.columns), *rows])


def _cell(value: str | float) -> str:
    if not isinstance(value, str):
        return number_text(value)
    return value if re.fullmatch(r"-\d+", value) else as_text(value)


def units_of(target: Target) -> str:
    return next((units for word, units in _UNITS.items() if word in target.units), "count")


def _is_series(task: Task, target: Target) -> bool:
    return target.is_step_ahead and not {"quantile", "sample", "mean", "median"}.isdisjoint(task.outputs)


@dataclass(frozen=True)
class Hub:
    rules: Rules
    rate_changes: RateChanges

    @classmethod
    def read(cls, hub: FilePath, rate_changes: Source | None) -> "Hub":
        return cls(read_rules(hub), RateChanges.read(rate_changes))

    @property
    def locations_file(self) -> Path | None:
        path = self.rules.folder and self.rules.folder / "auxiliary-data" / "locations.csv"
        return path if path and path.is_file() else None

    @property
    def inputs(self) -> list[dict[str, str]]:
        return [input_entry("hub", self.rules.origin, self.rules.sha256), self.rate_changes.entry]

    def target(self, name: str | None, in_data: Sequence[str], units: str | None) -> Target:
        """The one that is named; or else the only one that the data can be, and of those the counts."""
        tasks = [task for one in self.rules.rounds for task in one.tasks]
        targets = {one.name: one for task in tasks for one in task.targets if _is_series(task, one)}
        if not targets:
            raise bad_input(self.rules.origin, "the hub has no target that is a series' next few values")
        if name is not None and name not in targets:
            raise bad_input("target", f"the hub forecasts no series {quoted(name)}", nearest(name, targets))
        possible = [targets[name]] if name else [one for one in targets.values() if not in_data or one.name in in_data]
        fitting = [one for one in possible if units_of(one) == (units or "count")]
        if len(chosen := fitting if units or len(possible) > 1 else possible) == 1:
            return chosen[0]
        described = listed(f"“{one.name}” ({units_of(one)})" for one in possible or targets.values())
        problem = f"{'several' if fitting else 'none'} of the hub's targets could be these data: {described}"
        hint = f"Name one, like {name_option('target', next(iter(targets)))}, and check {option('units')}."
        raise bad_input("target", problem, hint)

    def round_of(self, date: datetime.date, target: Target, inputs: ForecastInputs) -> "HubRound":
        rounds = [one for one in self.rules.rounds if one.date_column]
        if not rounds:
            raise bad_input(self.rules.origin, "the hub's rounds are not named by their dates, as a forecast's are")
        if target.time_unit not in (None, UNITS[inputs.period]):
            problem = (
                f"the hub wants “{target.name}” by the {target.time_unit}, and the data are by the {inputs.leader.unit}"
            )
            raise bad_input(inputs.file.table.origin, problem, "Give the hub's own target data.")
        found = next((one for one in rounds if date.isoformat() in one.dates), None)
        if found is None:
            dates = sorted({text for one in rounds for text in one.dates})
            near = [
                *[text for text in dates if text < date.isoformat()][-1:],
                *[text for text in dates if text > date.isoformat()][:1],
            ]
            problem = f"the hub has no round on {date}, which follows data up to {inputs.last_date}"
            hint = f"Its nearest: {listed(near)}. Choose one with {option('reference_date')} or {option('until')}."
            raise bad_input(self.rules.origin, problem, hint)
        if not any(one.name == target.name for task in found.tasks for one in task.targets):
            raise bad_input(self.rules.origin, f"the round of {date} does not take “{target.name}”", "Choose another.")
        return HubRound(self, found, date, inputs.last_date, inputs.period, target)


@dataclass(frozen=True)
class HubRound:
    hub: Hub
    rules: Round
    reference_date: datetime.date
    last_date: datetime.date
    period: int
    main: Target  # The one that the report is of.

    @property
    def horizon(self) -> int:
        """The periods after the data that the main target reaches."""
        tasks = [task for task in self.rules.tasks if any(one.name == self.main.name for one in task.targets)]
        last = date_after(self.reference_date, max(max(horizons_of(task)) for task in tasks), self.period)
        return max(periods_between(self.last_date, last, self.period)[0], 1)

    def submission(self, futures_of: FuturesOf, names_of: NamesOf) -> Submission:
        """It raises if the hub would refuse it."""
        tables = list[pd.DataFrame]()
        left_out = list[str]()
        for task in self.rules.tasks:
            if self.reference_date.isoformat() in task.ids[self.rules.date_column or ""].allowed:
                for target in task.targets:
                    own = self._of_target(task, target, futures_of, names_of, left_out)
                    tables += [self._numbered(table, task, tables) for table in own if len(table)]
        columns = [*self.rules.columns, *OUTPUT_COLUMNS]
        if not tables:
            raise bad_input(self.hub.rules.origin, "nothing can be submitted", " ".join(dict.fromkeys(left_out)))
        table = pd.concat(tables, ignore_index=True).reindex(columns=columns)
        table = table.fillna(dict.fromkeys(self.rules.columns, NOT_APPLICABLE))
        if fault := next(faults_in(table, self.rules), None):
            hint = " ".join(["Nothing was written.", *(f"Left out: {text}" for text in dict.fromkeys(left_out))])
            raise bad_input(self.hub.rules.origin, f"the hub would refuse the submission: {fault}", hint)
        return Submission(table, list(dict.fromkeys(left_out)))

    def _of_target(
        self, task: Task, target: Target, futures_of: FuturesOf, names_of: NamesOf, left_out: list[str]
    ) -> list[pd.DataFrame]:
        make, source, horizon = self._method(task, target)
        futures = futures_of(source, horizon) if callable(make) else make
        fixed = {self.rules.date_column or "": self.reference_date.isoformat(), **target.keys}
        others = {name: one for name, one in task.ids.items() if name not in (*fixed, LOCATION, HORIZON, *END_COLUMNS)}
        if unknown := [name for name, choices in others.items() if len(choices.allowed) > 1]:
            futures = f"seirkit cannot tell which {listed(unknown)} the data are of"
        if isinstance(futures, str) or isinstance(make, str):
            left_out.append(f"“{target.name}”: {futures}.")
            return []
        fixed |= {name: choices.allowed[0] for name, choices in others.items()}
        located = _by_location(futures, task, names_of, source.name, left_out)
        return make(TargetRows(task, target, fixed, self.reference_date, self.period, located, left_out))

    def _method(
        self, task: Task, target: Target
    ) -> tuple[Callable[[TargetRows], list[pd.DataFrame]] | str, Target, int | None]:
        """How a target's rows are made, or why they are not; from which series; and from how far ahead."""
        if _is_series(task, target):
            return TargetRows.steps_ahead, target, None
        chances = task.outputs.get("pmf")
        is_change = chances is not None and set(chances.ids.allowed) == set(CATEGORIES)
        if not is_change and "peak" not in target.name.lower():
            return "seirkit does not know this kind of target", target, None
        if (source := self._counts_behind(target)) is None:
            return "it is not clear which of the hub's series it is of", target, None
        if is_change:
            return lambda rows: rows.rate_changes(self.hub.rate_changes), source, None
        season = self._season()
        if not season or any(periods_between(self.last_date, date, self.period)[1] for date in season):
            return "the hub does not list the weeks of its season", source, None
        if not season[0] - datetime.timedelta(_SEASON_IS_NEAR_DAYS) <= self.reference_date <= season[-1]:
            return f"the hub's season, {season[0]} to {season[-1]}, is not this one", source, None
        horizon = max(periods_between(self.last_date, season[-1], self.period)[0], 1)
        if horizon * self.period > _limits.HORIZON_DAYS:
            return "the season ends over a year ahead", source, None
        return lambda rows: rows.peak_weeks(season) if chances else rows.peak_sizes(season), source, horizon

    def _counts_behind(self, derived: Target) -> Target | None:
        """As "wk inc flu hosp" is behind "peak inc flu hosp"."""
        series = [one for task in self.rules.tasks for one in task.targets if _is_series(task, one)]
        counts = [one for one in series if units_of(one) == "count"]
        alike = [one for one in counts if _words(one.name) <= _words(derived.name)]
        return next((found[0] for found in (alike, counts) if len(found) == 1), None)

    def _season(self) -> list[datetime.date]:
        """The weeks that the peak may be in."""
        for task in self.rules.tasks:
            texts = task.outputs["pmf"].ids.allowed if "pmf" in task.outputs else ()
            if texts and all(re.fullmatch(r"\d{4}-\d\d-\d\d", text) for text in texts):
                return sorted(map(datetime.date.fromisoformat, texts))
        return []

    def _numbered(self, table: pd.DataFrame, task: Task, earlier: Sequence[pd.DataFrame]) -> pd.DataFrame:
        """Samples have the same id only within what the hub takes to be drawn together."""
        if table.output_type.iloc[0] != "sample":
            return table
        sampling = task.outputs["sample"].sampling
        assert sampling is not None
        compound = [name for name in task.ids if sampling.compound is None or name in sampling.compound]
        units = table.groupby(compound, sort=False).ngroup() if compound else 0
        first = 1 + sum(one.output_type_id.nunique() for one in earlier if one.output_type.iloc[0] == "sample")
        numbers = first + units * table.output_type_id.nunique() + table.output_type_id
        return table.assign(output_type_id=numbers.astype(str))


def _words(name: str) -> set[str]:
    return set(re.findall(r"[a-z0-9]+", name.lower())) - {"wk", "inc"}


def _by_location(
    futures: Sequence[Future], task: Task, names_of: NamesOf, series: str, left_out: list[str]
) -> Mapping[str, Future]:
    """In the hub's order."""
    locations = task.ids[LOCATION].allowed if LOCATION in task.ids else (NOT_APPLICABLE,)
    if len(locations) == len(futures) == 1 and (futures[0].region.name == "all" or LOCATION not in task.ids):
        return {locations[0]: futures[0]}
    by_key = {code_key(location): location for location in locations}
    found: dict[str, Future] = {}
    strangers = []
    for future in futures:
        location = next((by_key[key] for key in map(code_key, names_of(future.region)) if key in by_key), None)
        if location is None or location in found:
            strangers.append(future.region.name)
        else:
            found[location] = future
    if strangers:
        left_out.append(f"The data's {listed(strangers, 60)}: the hub has no such location, or has it already.")
    if lacking := [location for location in locations if location not in found]:
        left_out.append(f"The hub's {listed(lacking, 60)}: there is no forecast of “{series}” there.")
    return {location: found[location] for location in locations if location in found}
