"""A backtest in words, and its tables for other programs."""

import datetime
import math
from typing import Any

import pandas as pd

from seirkit._backtesting.results import BacktestResults
from seirkit._backtesting.rounds import FLAT
from seirkit._backtesting.scores import EVERY, NOWCAST, PARTS, relative_column
from seirkit._data.cases.periods import even_days
from seirkit._data.tables.writing import frame_pieces
from seirkit._files import Content, json_text
from seirkit._notes import counted, joined
from seirkit._report.forecast.finding import compared, verdict
from seirkit._report.forecast.hubverse import target_of

FILES = ("report.html", "scores.csv", "tasks.csv", "forecasts.csv", "nowcasts.csv", "summary.json")
SUMMARY_FORMAT = 1
_MOST_NAMED = 3


def finding(results: BacktestResults) -> list[str]:
    """Two sentences for each model, the best first."""
    overall = results.overall().sort_values("relative_wis")
    sentences = []
    for model, row in overall[overall.index.isin(results.models)].to_dict("index").items():
        name = "The default forecaster" if model == "default" else f"“{model}”"
        relative = row["relative_wis"]
        rounds = counted(results.tasks.cut_off[results.tasks.model == model].nunique(), "past date")
        held = f"Its 95% ranges held {row['coverage_95']:.0%} of the counts"
        if math.isnan(relative):
            sentences += [f"{name} has shown no skill: from {rounds}, a flat line was exactly right.", f"{held}."]
            continue
        others = [other for other in overall.index if other in results.supplied][:_MOST_NAMED]
        beside = [f"{compared(ratio)} those of “{one}”" for one in others if (ratio := row[relative_column(one)]) > 0]
        sentences.append(
            f"{name} {verdict(relative)}: from {rounds}, its errors were {compared(relative)} a flat line's."
        )
        sentences.append(held + (f", and its errors were {joined(beside)}." if beside else "."))
    return sentences


def nowcast_finding(results: BacktestResults) -> list[str]:
    """A sentence for each model."""
    sentences = []
    for model, row in results.overall(horizon=NOWCAST).to_dict("index").items():
        if model != FLAT and row["relative_wis"] >= 0:
            whose = "The nowcasts'" if len(results.models) == 1 else f"For “{model}”, the nowcasts'"
            sentences.append(
                f"{whose} errors were {compared(row['relative_wis'])} those of taking the counts as reported, "
                f"and their 95% ranges held {row['coverage_95']:.0%} of the final counts."
            )
    return sentences


def whole_finding(results: BacktestResults) -> str:
    return " ".join([*finding(results), *nowcast_finding(results)])


def _dates(ordinals: "pd.Series[int]") -> "pd.Series[str]":
    return ordinals.map({day: datetime.date.fromordinal(day).isoformat() for day in ordinals.unique().tolist()})


def task_table(results: BacktestResults) -> pd.DataFrame:
    tasks = results.tasks.assign(cut_off=_dates(results.tasks.cut_off), date=_dates(results.tasks.end))
    labels = ["model", "scale", "region", "cut_off", "horizon", "date", "observed", "median"]
    return tasks[[*labels, *PARTS, "coverage_50", "coverage_95"]].astype({"coverage_50": int, "coverage_95": int})


def forecast_table(results: BacktestResults) -> pd.DataFrame:
    rows = results.forecasts[results.forecasts.index.get_level_values("model").isin([*results.models, FLAT])]
    return _quantile_table(results, rows)


def nowcast_table(results: BacktestResults) -> pd.DataFrame:
    rows = results.nowcasts
    observed = results.truth.counts.reindex(pd.MultiIndex.from_frame(rows.index.to_frame()[["region", "end"]]))
    return _quantile_table(results, rows).assign(observed=observed.to_numpy())


def _quantile_table(results: BacktestResults, rows: pd.DataFrame) -> pd.DataFrame:
    keys = rows.index.to_frame(index=False)
    period = results.truth.leader.period
    ends, cut_offs = (even_days(days.to_numpy("int64"), period) for days in (keys.end, keys.cut_off))
    labels = {
        "model": keys.model,
        "reference_date": _dates(keys.cut_off),
        "target": results.provenance.options["target"] or target_of(results.truth.leader),
        "horizon": (ends - cut_offs) // period,
        "target_end_date": _dates(keys.end),
        "location": keys.region,
    }
    return pd.concat([pd.DataFrame(labels), rows.reset_index(drop=True).add_prefix("q")], axis=1)


def summary(results: BacktestResults) -> dict[str, Any]:
    def overall(horizon: str) -> dict[Any, Any]:
        scores = results.overall(horizon=horizon).drop(columns=["scale", "horizon", "region"])
        return scores.astype(object).where(scores.notna(), None).to_dict("index")

    return {
        "format": SUMMARY_FORMAT,
        "finding": whole_finding(results),
        "parameters": {},
        "scores": overall(EVERY),
        "nowcast_scores": overall(NOWCAST),
        "cautions": [note.text for note in results.notes if note.is_caution],
        "notes": [note.text for note in results.notes if not note.is_caution],
        **results.provenance.as_json(),
        "models": {
            name: {key: one.as_json()[key] for key in ("options", "inputs")}
            for name, one in results.forecasters.items()
        },
    }


def contents(results: BacktestResults) -> dict[str, Content]:
    """Of each of FILES that there is, but the report."""
    more_digits = 0 if results.truth.leader.measure.is_count else 6
    tables = {
        "scores.csv": results.scores,
        "tasks.csv": task_table(results).round(6 + more_digits),
        "forecasts.csv": forecast_table(results).round(4 + more_digits),
    }
    if len(results.nowcasts):
        tables["nowcasts.csv"] = nowcast_table(results).round(4 + more_digits)
    files: dict[str, Content] = {name: frame_pieces(table) for name, table in tables.items()}
    return files | {"summary.json": json_text(summary(results))}
