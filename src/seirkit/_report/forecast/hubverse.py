"""Forecasts as hubverse model output."""

import datetime
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from seirkit._arguments import calendar_date
from seirkit._arrays import Numbers
from seirkit._data.cases.periods import MONTHLY, date_after, periods_between
from seirkit._data.cases.series import Series
from seirkit._data.tables.writing import frame_pieces
from seirkit._days import NumberedDay
from seirkit._errors import bad_input, quoted
from seirkit._forecasting.inputs import ForecastInputs
from seirkit._forecasting.results import RegionForecast
from seirkit._scoring import QUANTILE_LEVELS
from seirkit._spelling import option

HUB_COLUMNS = (
    "reference_date",
    "target",
    "horizon",
    "target_end_date",
    "location",
    "output_type",
    "output_type_id",
    "value",
)


def usual_target(period: int, series: str = "cases") -> str:
    """A period of 0 is a level."""
    kind = {0: "", 7: "wk inc "}.get(period, "mo inc " if 28 <= period <= 31 else "inc ")
    return kind + {"cases": "case", "deaths": "death"}.get(series, series)


def target_of(series: Series) -> str:
    measure = series.measure
    target = usual_target(0 if measure.is_level else series.period, measure.name)
    return target if measure.is_count else f"{target} {measure.units}"


def observed_target(series: Series, name: str) -> str:
    """For an observation of a model that drifts."""
    return target_of(series) if name == "cases" and not series.measure.is_level else name


@dataclass(frozen=True)
class HubLabels:
    target: str
    reference_date: datetime.date
    submission: str | None  # TEAM-MODEL
    series: str
    has_all_series: bool = False  # Otherwise a further series has rows only if it has a capacity.

    @classmethod
    def of(
        cls,
        inputs: ForecastInputs,
        target: object,
        reference_date: object,
        submission: object,
        is_filtered: bool,
        has_all_series: bool,
    ) -> "HubLabels":
        last = inputs.last_date
        period = inputs.period
        measure = inputs.leader.measure
        if isinstance(last, NumberedDay) and (submission or reference_date):
            hint = "Add a column 'date', with values like 2020-02-13."
            raise bad_input("submission" if submission else "reference date", "the data only count days", hint)
        if submission is not None and not re.fullmatch(r"\w{1,60}-\w{1,60}", str(submission), re.ASCII):
            hint = "Join two names with one hyphen, like MyTeam-seir_v1. Each may have letters, digits and _."
            raise bad_input("submission", f"{quoted(submission)} is not TEAM-MODEL", hint)
        if target is not None and not (isinstance(target, str) and re.match(r"\w", target) and target.isprintable()):
            raise bad_input("target", f"{quoted(target)} is not a name", "Give the hub's, like 'wk inc flu hosp'.")
        following = date_after(last, 1, period)
        date = following if submission else last
        date = date if reference_date is None else calendar_date(reference_date, "reference date")
        if date < last:
            problem = f"{date} is before the last data, of {last}"
            raise bad_input(
                "reference date", problem, f"Give {following}, or cut the data short with {option('until')}."
            )
        if period == MONTHLY and periods_between(last, date, period)[1]:
            raise bad_input("reference date", f"{date} is not the last day of a month", f"Try {following}.")
        if periods_between(last, date, period)[1]:
            problem = f"{date} is a {date:%A}, but the data's weeks end on {last:%A}s"
            raise bad_input("reference date", problem, f"Horizons count whole weeks from it: try {following}.")
        usual = observed_target(inputs.leader, inputs.needs.series or "") if is_filtered else target_of(inputs.leader)
        return cls(target or usual, date, None if submission is None else str(submission), measure.name, has_all_series)

    @property
    def file_name(self) -> str | None:
        return self.submission and f"{self.reference_date}-{self.submission}.csv"


def quantile_rows(regions: list[RegionForecast], labels: HubLabels) -> pd.DataFrame:
    return _table(_rows(regions, labels, "quantile"))


def sample_rows(regions: list[RegionForecast], labels: HubLabels) -> pd.DataFrame:
    return _table(_rows(regions, labels, "sample"))


def nowcast_rows(regions: list[RegionForecast], labels: HubLabels) -> pd.DataFrame:
    return _table(_rows(regions, labels, "quantile", are_past=True))


def _rows(
    regions: list[RegionForecast], labels: HubLabels, kind: str, are_past: bool = False
) -> Iterator[list[Numbers]]:
    named = [(k, labels.target, region) for k, region in enumerate(regions)]
    # The series of a region share their paths' numbers, since those were drawn together.
    named += [
        (k, observed_target(one.series, one.name), one)
        for k, region in enumerate(regions)
        for one in region.others
        if labels.has_all_series or one.capacity
    ]
    for k, target, forecast in named:
        if are_past and (forecast.nowcast is None or forecast.nowcast.is_assumed):
            continue
        values = forecast.quantiles if kind == "quantile" else forecast.samples
        dates = forecast.future_dates
        if are_past and forecast.nowcast:
            values = forecast.nowcast.quantiles
            dates = forecast.nowcast_dates
        count = values.shape[1]
        is_whole = forecast.measure.is_count and not (values % 1).any()
        # A number that two regions share says that their paths were drawn together. Hubs take each place apart.
        is_joint = forecast.forecaster.has_joint_paths and not labels.submission
        ids = QUANTILE_LEVELS if kind == "quantile" else np.arange(count) + 1 + (0 if is_joint else k * count)
        columns = (
            labels.reference_date.isoformat(),
            target,
            np.repeat(
                [-periods_between(date, labels.reference_date, forecast.series.period)[0] for date in dates], count
            ),
            np.repeat(np.array([date.isoformat() for date in dates], object), count),
            forecast.location,
            kind,
            np.tile(ids, len(dates)),
            values.ravel().astype(np.int64) if is_whole else values.ravel(),
        )
        yield [np.full(values.size, one, object) if isinstance(one, str) else np.asarray(one) for one in columns]


def _table(parts: Iterable[list[Numbers]]) -> pd.DataFrame:
    columns = map(np.concatenate, zip(*parts, strict=True))
    return pd.DataFrame(dict(zip(HUB_COLUMNS, columns, strict=True)))


def hub_csv(*tables: pd.DataFrame) -> str:
    """Hubs match the levels as text, so they are written as 0.025 and in no other way."""
    return "".join(frame_pieces(pd.concat(table.astype({"output_type_id": str}) for table in tables if len(table))))
