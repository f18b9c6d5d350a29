"""From a forecaster's inputs to R(t) in each region, by both methods."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from seirkit._arrays import Floats
from seirkit._data.cases.periods import MONTHLY
from seirkit._data.cases.series import Series
from seirkit._errors import bad_input
from seirkit._forecasting.course import recent_cases, reproduction_table
from seirkit._forecasting.default.forecaster import DefaultForecaster
from seirkit._forecasting.default.past import estimate_pasts
from seirkit._forecasting.default.renewal import Renewal
from seirkit._forecasting.inputs import ForecastInputs, RegionSeries
from seirkit._forecasting.results import Estimate, Recent
from seirkit._forecasting.run import provenance_of
from seirkit._forecasting.timing import GenerationTime
from seirkit._model.provenance import Provenance
from seirkit._notes import Note
from seirkit._rt.cori import cori
from seirkit._spelling import option

FILTER, CORI = METHODS = ("filter", "cori")


@dataclass(frozen=True)
class RegionRt:
    region: RegionSeries
    tables: Mapping[str, pd.DataFrame]  # By method: a row a date, with BANDS and the mean.
    recent: Recent
    cautions: list[Note]

    @property
    def location(self) -> str:
        return self.region.readings.names.location or self.region.name

    @property
    def notes(self) -> list[Note]:
        return [*self.region.series.notes, *self.region.screened.notes, *self.cautions]

    def latest(self, method: str) -> tuple[pd.Timestamp, Estimate] | None:
        """None if there are no recent cases to tell it from."""
        known = self.tables[method].dropna()
        if known.empty or not self.recent.cases:
            return None
        last = known.iloc[-1]
        return last["date"], Estimate(*map(float, last[["median", "lower95", "upper95"]]))


@dataclass(frozen=True)
class RtResults:
    method: str
    window: int
    generation: GenerationTime
    is_renewal: bool
    leader: Series
    is_of_many: bool
    regions: list[RegionRt]
    failures: Mapping[str, str]
    notes: list[Note]
    provenance: Provenance

    @property
    def other_method(self) -> str:
        return CORI if self.method == FILTER else FILTER


def run_rt(inputs: ForecastInputs, forecaster: DefaultForecaster, method: str, window: int, seed: int) -> RtResults:
    leader = inputs.leader
    if leader.measure.is_level:
        problem = f"{leader.measure.many} lag infections by a stay of unknown length, so they give no R(t)"
        raise bad_input(inputs.file.table.origin, problem, f"Choose new counts, like {option('series', 'cases')}.")
    if leader.period == MONTHLY or not leader.measure.is_count:
        kind = "monthly figures" if leader.period == MONTHLY else leader.measure.many
        hint = "Give such counts. A forecast of these gives a rough R(t) too."
        raise bad_input(inputs.file.table.origin, f"R(t) needs daily or weekly counts, and these are {kind}", hint)
    generation = forecaster.generation
    disease = forecaster.transmission(inputs)
    is_renewal = isinstance(disease, Renewal)
    own_generation = generation if is_renewal else None
    lead = round(forecaster.delay.mean / leader.period) if forecaster.delay else 0
    pasts = estimate_pasts(forecaster.panel(inputs, disease), disease, True, inputs.are_parts)
    regions = []
    for region, past in zip(inputs.regions, pasts, strict=True):
        values = {FILTER: past.reproduction, CORI: _earlier(cori(region, generation, window), lead)}
        tables = {name: reproduction_table(region, own, own_generation) for name, own in values.items()}
        regions.append(RegionRt(region, tables, recent_cases(region, own_generation), past.notes))
    if method == CORI and all(one.tables[CORI].dropna().empty for one in regions):
        problem = f"no window of {window} days has cases before it"
        raise bad_input(inputs.file.table.origin, problem, f"Give more dates, or a shorter {option('window')}.")

    notes = [*inputs.file.notes, *inputs.reported.notes] if inputs.is_of_many else regions[0].notes
    notes += inputs.notes
    provenance = provenance_of(inputs, forecaster.provenance(leader.period), seed)
    options = {name: value for name, value in provenance.options.items() if name not in ("population", "horizon")}
    provenance = replace(provenance, options=options | {"method": method, "window": window})
    return RtResults(
        method=method,
        window=window,
        generation=generation,
        is_renewal=is_renewal,
        leader=leader,
        is_of_many=inputs.is_of_many,
        regions=regions,
        failures=inputs.failures,
        notes=list(dict.fromkeys(notes)),
        provenance=provenance,
    )


def _earlier(values: Floats, periods: int) -> Floats:
    return np.vstack([values[periods:], np.full((min(periods, len(values)), values.shape[1]), np.nan)])
