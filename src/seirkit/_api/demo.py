"""The whole job on the bundled figures: forecasts and their record, a capacity, and the least measure that works."""

import datetime
import functools
import tomllib
from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from seirkit._api.backtest import backtest
from seirkit._api.forecast import Forecast, files_of, forecast
from seirkit._api.scenarios import WhatIf, optimize, what_if_files
from seirkit._data.cases.read import WUHAN, Cases, read_cases
from seirkit._errors import gathered_warnings
from seirkit._progress import quietly
from seirkit._report.charts.theme import Chart
from seirkit._report.forecast import charts
from seirkit._report.forecast.finding import skill_in_words
from seirkit._report.forecast.page import Sequel
from seirkit._scoring import QUANTILE_LEVELS

_CUT_OFF = datetime.date(2020, 2, 20)
_WEEK = datetime.timedelta(7)
_WUHAN_POPULATION = 11_000_000
_MAINLAND_POPULATION = 1_410_000_000
_CREDIT = "Figures: the Wuhan Municipal, Hubei Provincial and National Health Commissions."
_MAINLAND_CREDIT = "Figures: the National Health Commission of China."
# The limit and the scenario are made up, to show how such a question is asked.
_CAPACITY = 60_000
_WHAT_IF = """\
format = 1
forecast = "../active"
days = 60
runs = 256
set = { contact = 1.6 }        # work resumes

[scenarios.distancing]
from = 2020-02-24
scale = { contact = 0.5 }
"""


def demo(*, seed: int = 0) -> Forecast:
    """Forecast Wuhan's COVID-19 cases from the bundled figures, as they stood on 20 February 2020.

    The report goes on to mainland China's active cases, a capacity for them, and the least measure that keeps to it.

    Args:
        seed: It fixes every random draw, so the same seed gives the same numbers.

    Returns:
        The forecast for Wuhan. Its `save` also writes the national forecast and the scenario, in the folders `active`
        and `what-if`.

    Examples:
        >>> import seirkit as sk
        >>> result = sk.demo()  # it warns that the counts turned abruptly
        >>> result.save("out")  # then open out/report.html
    """
    cases = read_cases(WUHAN, region="Wuhan")
    result = forecast(cases, population=_WUHAN_POPULATION, until=_CUT_OFF, seed=seed)
    # Each later step has its cautions in its own report.
    with gathered_warnings(), quietly():
        _add_earlier_weeks(result, cases, seed)
        national = read_cases(WUHAN.with_name("mainland_china.csv"), region="mainland China")
        active = forecast(
            national, capacity={"active": _CAPACITY}, population=_MAINLAND_POPULATION, until=_CUT_OFF, seed=seed
        )
        least = optimize(tomllib.loads(_WHAT_IF) | {"forecast": active})
    result._credit = _CREDIT
    active._credit = _MAINLAND_CREDIT
    least._files["scenarios.toml"] = _WHAT_IF
    result._sequels = [
        (_active_sequel(active), functools.partial(files_of, active)),
        (_least_sequel(least), functools.partial(what_if_files, least)),
    ]
    return result


def _add_earlier_weeks(result: Forecast, cases: Cases, seed: int) -> None:
    first, last = _CUT_OFF - 3 * _WEEK, _CUT_OFF - _WEEK
    rows = backtest(cases, population=_WUHAN_POPULATION, first=first, last=last, every=7, seed=seed).forecasts
    columns = [f"q{level}" for level in QUANTILE_LEVELS]
    by_date = rows[rows.model == "default"].groupby("reference_date")
    earlier = tuple((pd.Timestamp(str(date)).date(), own[columns].to_numpy()) for date, own in by_date)
    [region] = result._forecasts.regions
    region = replace(region, skill=replace(region.skill, forecasts=earlier))
    result._forecasts = replace(result._forecasts, regions=[region])


def _active_sequel(active: Forecast) -> Sequel:
    [region] = active._forecasts.regions
    paragraphs = [
        f"Suppose that there is room to isolate {_CAPACITY:,}. {active.finding}",
        skill_in_words(region.skill),
    ]
    drawn: list[Callable[[int, float], Chart]] = [
        functools.partial(charts.cases_chart, region, 0, True),
        charts.earlier_plot(region, region.skill.forecasts).chart,
    ]
    return Sequel("Will the country's active cases stay within a capacity?", paragraphs, drawn, "active")


def _least_sequel(least: WhatIf) -> Sequel:
    page = least._page
    paragraphs = [f"Suppose that work resumes, with 60% more contact. {page.finding[0]}", *page.finding[1:]]
    return Sequel(
        "What if work resumes?", paragraphs, [one.draw for one in page.sections()[1:2] if one.draw], "what-if"
    )
