"""The mildest or latest intervention, in words and charts."""

import datetime
from typing import Any

import pandas as pd

from seirkit._notes import Note, joined
from seirkit._report.charts.plot import Plot, Trace
from seirkit._report.scenarios.comparison_page import comparison_sections, pairing_in_words, scenario_finding
from seirkit._report.scenarios.page import Page, Section
from seirkit._report.scenarios.today import transmission_in_words
from seirkit._scenarios.compare import Comparison
from seirkit._scenarios.optimize import Search
from seirkit._scenarios.wording import figure, limit_in_words, quantity_in_words, scenario_in_words


def search_table(search: Search, comparison: Comparison) -> pd.DataFrame:
    names = [f"peak:{quantity.name}" for quantity in comparison.file.capacities]
    rows = [(value, trial.chance, *trial.peaks) for value, trial in search.trials.items()]
    return pd.DataFrame(rows, columns=["strength" if search.goal == "mildest" else "delay", "chance", *names])


def search_page(search: Search, comparison: Comparison) -> Page:
    file = comparison.file
    best = search.trials[search.best]
    experiment = file.experiment
    scenario = file.scenarios[1]
    limits = joined(
        [
            f"{quantity_in_words(one)} within {limit_in_words(limit, one, experiment)}"
            for one, limit in file.capacities.items()
        ]
    )
    surely = f" with a chance of {100 * search.wanted:g}%" if experiment.runs > 1 else ""
    form = scenario_in_words(scenario, experiment, *search.form)
    notes = list[Note]()
    if search.baseline.chance >= search.wanted:
        finding = [
            f"No intervention is needed to keep {limits}{surely}, up to {experiment.day_in_words(experiment.days)}."
        ]
        finding.append(scenario_finding(comparison, "baseline"))
    elif search.found is None:
        nearest = (
            f"keeps it in {best.chance:.0%} of the runs" if best.chance else f"still peaks at {figure(best.peaks[0])}"
        )
        tried = "at any strength up to its own" if search.goal == "mildest" else "on whichever day it starts"
        finding = [f"No form of “{scenario.name}” keeps {limits}{surely}, {tried}."]
        finding.append(f"The nearest {nearest}: {form}. Try a stronger, earlier or longer measure.")
    else:
        finding = [f"The {search.goal} form of “{scenario.name}” that keeps {limits}{surely}: {form}."]
        finding.append(scenario_finding(comparison, scenario.name, "It"))
        safer = [one for value, one in search.trials.items() if (value > search.found) == (search.goal == "mildest")]
        if any(trial.chance < search.wanted for trial in safer):
            way = "stronger" if search.goal == "mildest" else "earlier"
            notes.append(
                Note(f"Some {way} forms fail, as when a measure ends with many still to infect. See the chart.", True)
            )
    table = search_table(search, comparison)
    key = table.columns[0]
    quantity, limit = next(iter(file.capacities.items()))
    x = (100, 0.0)
    x_title = "Strength, in % of the scenario as written"
    if search.goal == "latest":
        x = (1, search.first_day or 0)
        x_title = "Days of delay" if search.first_day is None else "First day"
    table = table.set_index(x[0] * table[key] + x[1])
    values = table[f"peak:{quantity.name}"]
    level = limit
    y_title = f"Peak of {quantity_in_words(quantity)}"
    if experiment.runs > 1:
        values = 100 * table.chance
        level = 100 * search.wanted
        y_title = "Runs within the limit, in %"
    marked: Any = None if search.found is None else x[0] * search.found + x[1]
    if search.goal == "latest" and search.first_day is not None and experiment.today and (start := experiment.start):
        values = values.rename(lambda day: start + datetime.timedelta(day))
        marked = None if marked is None else start + datetime.timedelta(marked)
    plot = Plot([Trace("", values)], x_title, y_title, marked=marked, level=level)
    caption = "The level line is what was asked for." + (
        " The upright one is the answer." if marked is not None else ""
    )
    error = 1.96 * (search.wanted * (1 - search.wanted) / experiment.runs) ** 0.5
    sampling = [f"With {experiment.runs:,} runs, that chance is known to about {100 * error:.1f} points either way."]
    return Page(
        title=f"The {search.goal} “{scenario.name}” for {experiment.subject}",
        finding=[*finding, *transmission_in_words(experiment)],
        sections=lambda: [Section("The forms that were tried", caption, plot.chart), *comparison_sections(comparison)],
        experiment=experiment,
        notes=[*notes, *comparison.notes],
        method=[*pairing_in_words(comparison), *sampling * (experiment.runs > 1 and error > 0)],
    )
