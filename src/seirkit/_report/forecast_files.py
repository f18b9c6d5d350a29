"""A forecast for other programs: the hubverse table, and the summary."""

import copy
import math
from typing import Any

import pandas as pd

from seirkit._analysis.outlook import QUANTILE_LEVELS, Estimate, Outlook
from seirkit._data.tables.writing import as_text, csv_text
from seirkit._report.finding import finding

SUMMARY_FORMAT = 1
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


def _hub_rows(outlook: Outlook, location: str) -> list[tuple[object, ...]]:
    reference, target = (outlook.last_date.isoformat(), "inc case" if outlook.series.period == 1 else "wk inc case")
    return [
        (reference, target, horizon, date.isoformat(), location, "quantile", level, int(value))
        for horizon, (date, values) in enumerate(zip(outlook.future_dates, outlook.quantiles, strict=True), 1)
        for level, value in zip(QUANTILE_LEVELS, values, strict=True)
    ]


def hub_table(outlook: Outlook) -> pd.DataFrame:
    return pd.DataFrame(_hub_rows(outlook, outlook.region or "all"), columns=HUB_COLUMNS)


def hub_csv(outlook: Outlook) -> str:
    return csv_text([HUB_COLUMNS, *_hub_rows(outlook, as_text(outlook.region or "all"))])


def _interval(estimate: Estimate) -> dict[str, float | None]:
    return {key: value if math.isfinite(value) else None for key, value in estimate._asdict().items()}


def summary(outlook: Outlook) -> dict[str, Any]:
    trend, parameters, direction = outlook.trend, {}, None
    if trend:
        times = {"doubling_time": trend.time_to("double"), "halving_time": trend.time_to("halve")}
        parameters = {"R": trend.reproduction} if trend.reproduction else {}
        parameters["growth_rate"] = trend.growth_rate
        parameters |= {name: time for name, time in times.items() if math.isfinite(time.upper)}
        direction = {
            "chance_of_growth": trend.chance_of_growth,
            **{name: _interval(time) for name, time in times.items()},
        }
    parameters |= {f"model.{name}" if name in parameters else name: one for name, one in outlook.parameters.items()}
    history = outlook.reproduction.dropna()
    return {
        "format": SUMMARY_FORMAT,
        "finding": " ".join(finding(outlook)),
        "reference_date": outlook.last_date.isoformat(),
        "period_days": outlook.series.period,
        "parameters": {name: _interval(estimate) for name, estimate in parameters.items()},
        "trend": direction,
        "forecast_total": _interval(outlook.total),
        "dumps": [
            {"date": outlook.series.date(index).isoformat(), "cases": float(outlook.series.counts[index])}
            for index in outlook.dumps
        ],
        "cautions": [note.text for note in outlook.notes if note.is_caution],
        "notes": [note.text for note in outlook.notes if not note.is_caution],
        **copy.deepcopy(outlook.provenance),
        "R_by_date": [
            {"date": date.isoformat(), **_interval(Estimate(*values))}
            for date, *values in history[["date", "median", "lower95", "upper95"]].to_numpy().tolist()
        ],
    }
