"""One run's entry to a hub: which of its targets the data are, and the forecasts that its submission needs."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from seirkit._arguments import choice
from seirkit._choices import UNIT_CHOICES
from seirkit._data.cases.history import with_history
from seirkit._data.cases.options import checked_reading
from seirkit._data.cases.read import Cases
from seirkit._data.cases.records import read_case_table
from seirkit._data.hub_targets import targets_in
from seirkit._data.tables.reader import Source
from seirkit._data.tables.table import Table
from seirkit._errors import bad_input
from seirkit._files import FilePath
from seirkit._forecasting.forecaster import Forecaster, RegionSamples
from seirkit._forecasting.inputs import ForecastInputs, RegionSeries
from seirkit._forecasting.options import ForecasterOptions, default_forecaster, read_for
from seirkit._hub.rules import Target
from seirkit._hub.sources import Sources
from seirkit._hub.submission import Hub, HubRound, Submission, units_of
from seirkit._spelling import option

USUAL_SUBMISSION = "seirkit-default"


@dataclass(frozen=True)
class HubEntry:
    hub: Hub
    cases: Cases | Table
    reading: Mapping[str, object]
    target: Target

    @classmethod
    def of(
        cls,
        hub: FilePath | None,
        rate_changes: Source | None,
        cases: Cases | Source,
        reading: Mapping[str, object],
        target: str | None,
        units: str | None,
    ) -> "HubEntry | None":
        if hub is None:
            if rate_changes is not None:
                raise bad_input("rate changes", "they apply to a hub's submission", f"Add {option('hub', 'DIR')}.")
            return None
        own = Hub.read(hub, rate_changes)
        how = checked_reading(reading)
        data = cases if isinstance(cases, Cases) else read_case_table(cases, how)
        in_data = [] if isinstance(data, Cases) else targets_in(data)
        units = None if units is None else choice(units, "units", UNIT_CHOICES)
        return cls(own, data, reading, own.target(target or how.where.get("target"), in_data, units))

    @property
    def units(self) -> str | None:
        """Counts are left for the reader to confirm."""
        return None if units_of(self.target) == "count" else units_of(self.target)

    def round_of(self, date: datetime.date, inputs: ForecastInputs) -> HubRound:
        measure = inputs.leader.measure
        if measure.units != units_of(self.target):
            problem = f"these are {measure.many}, and the hub wants “{self.target.name}” as a {units_of(self.target)}"
            raise bad_input(inputs.file.table.origin, problem, "Give the hub's own target data.")
        return self.hub.round_of(date, self.target, inputs)

    def submission(
        self,
        hub_round: HubRound,
        inputs: ForecastInputs,
        forecaster: Forecaster,
        samples: Sequence[RegionSamples],
        options: ForecasterOptions,
        seed: int,
    ) -> Submission:
        people = options.people

        def other(target: Target) -> tuple[ForecastInputs, Forecaster] | None:
            if isinstance(self.cases, Cases) or target.name not in targets_in(self.cases) or inputs.file.how.where:
                return None
            read = read_for([None], self.cases, self.reading, None, people, units_of(target), target.name)
            file, history = with_history(read, None)
            own = default_forecaster(replace(options, completeness=None, signals=()).for_file(file, history))
            return ForecastInputs(file, inputs.cut_off, None, people.of, own.needs, history=history), own

        def names_of(region: RegionSeries) -> list[str]:
            own = [region.readings.names.location, region.name, *region.readings.all_names]
            texts = list(filter(None, own))
            return [*texts, *people.names_of(texts).texts]

        sources = Sources(self.target, inputs, forecaster, samples, other, options.completeness, seed)
        return hub_round.submission(sources.futures, names_of)
