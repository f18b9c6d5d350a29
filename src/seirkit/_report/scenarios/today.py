"""What a report adds when its runs go on from a forecast: the data so far, and what is assumed of transmission."""

import datetime

import numpy as np
import pandas as pd

from seirkit._model.equations import walks_in_words
from seirkit._model.graph.transmission import find_transmission
from seirkit._model.language.definition import plain_name
from seirkit._model.language.names import reached
from seirkit._model.model import definition_of
from seirkit._notes import counted, joined
from seirkit._report.charts.plot import Trace
from seirkit._report.charts.theme import GREY
from seirkit._scenarios.experiment import Experiment
from seirkit._scenarios.from_forecast import Today
from seirkit._scenarios.quantities import Quantity, reports_column
from seirkit._scenarios.wording import figure
from seirkit._spelling import option

_LEAST_DAYS_SHOWN = 56
_RUNS_FOR_MEDIANS = 512
_NOTABLE_CHANGE = 0.1


def data_traces(experiment: Experiment, quantity: Quantity) -> list[Trace]:
    """The reports up to today, by the day."""
    today = experiment.today
    names = [name for name in today.place.data if quantity.columns == (reports_column(name),)] if today else []
    if not (today and names):
        return []
    own = today.place.state.series[names[0]]
    by_site = today.place.data[names[0]]
    by_site = [by_site[experiment.model.regions.index(quantity.region)]] if quantity.region else by_site
    shown = min(max(experiment.days, _LEAST_DAYS_SHOWN) // own.period, *map(len, by_site))
    if not shown:
        return []
    counts = np.sum([values[-shown:] for values in by_site], axis=0) / (own.period if quantity.is_flow else 1)
    days = (-own.days_so_far - own.period * np.arange(shown)[::-1]).tolist()
    index = [today.date + datetime.timedelta(day) for day in days] if today.date else days
    return [Trace("reported", pd.Series(counts, index).where(counts >= 0), "points", colour=GREY)]


def transmission_in_words(experiment: Experiment) -> list[str]:
    """One paragraph, or none if the runs are not from a forecast."""
    if (today := experiment.today) is None:
        return []
    horizon = min(today.saved.horizon_days, experiment.days)
    is_forecast = not experiment.values and (today.drift_days is None or today.drift_days >= horizon)
    text = f"The runs start from the forecast's last day, {experiment.day_in_words(0)}"
    text += f", and up to {experiment.day_in_words(horizon)} the baseline is the forecast." if is_forecast else "."
    if today.drift_days is not None and today.drift_days < experiment.days:
        text += f" After {experiment.day_in_words(today.drift_days)}, transmission stays where it is in each run."
    elif experiment.days > horizon:
        text += (
            " Beyond the forecast's horizon, transmission goes on drifting in the same way, which no record has tested."
        )
    return [" ".join([text, *_courses(experiment, today)])]


def _courses(experiment: Experiment, today: Today) -> list[str]:
    """Of the walks that the infections depend on."""
    definition = definition_of(experiment.model)
    flows = list(definition.flows.values())
    rates = (flows[k].amount for k in find_transmission(definition).infections)
    used = reached((step.name for rate in rates for step in rate.names), definition.formulas)
    names = list(dict.fromkeys(plain_name(name) for name in definition.walks if name in used))
    if not names:
        return ["None of the parameters that drift is part of the infections."]
    values = {name: one for name, one in experiment.values.items() if len(one) == 1}
    courses = today.run(definition, names, experiment.days, _RUNS_FOR_MEDIANS, values, experiment.seed)
    ends = {name: [float(np.nanmedian(courses[name][:, day])) for day in (0, -1)] for name in names}
    last_day = experiment.day_in_words(experiment.days)
    medians = [
        f"“{name}” is {figure(first, 2)} today and {figure(last, 2)} on {last_day}"
        for name, (first, last) in ends.items()
    ]
    texts = [f"In the baseline, the median of {joined(medians)}."]
    if any(abs(last - first) > _NOTABLE_CHANGE * abs(first) for first, last in ends.values()):
        texts.append(
            "So the baseline is not a world in which nothing changes: the model expects that much by itself, as from "
            "caution or the usual measures, and a scenario comes on top. Try it also with today's values held "
            "(drift_days = 0)."
        )
    return texts


def assumptions_from_today(experiment: Experiment) -> list[str]:
    if (today := experiment.today) is None:
        return []
    series = joined(list(today.place.state.series))
    texts = [
        f"The series {series} are reports, as in the forecast, with their noise and weekdays. Other quantities are the "
        "model's own, which the data may pin down far less.",
        f"These drift: {'; '.join(walks_in_words(definition_of(experiment.model)))}.",
    ]
    if today.saved.is_endless:
        texts.append(
            "The forecast had no population, so susceptible people never run out in these "
            f"{counted(experiment.days, 'day')}, "
            f"and a large wave is too high. Make the forecast with {option('population', 'N')}."
        )
    return texts
