"""A comparison of scenarios, in words, tables and charts."""

import datetime

import numpy as np
import pandas as pd

from seirkit._forecasting.results import BANDS
from seirkit._model.model import definition_of
from seirkit._notes import counted, joined, short_date
from seirkit._report.charts.plot import Plot, Trace
from seirkit._report.charts.theme import INK, PALETTE
from seirkit._report.forecast.finding import chance as chance_in_words
from seirkit._report.scenarios.page import Cell, Grid, Page, Section, ranges_in_words
from seirkit._report.scenarios.today import data_traces, transmission_in_words
from seirkit._scenarios.compare import Comparison, mean_and_interval, middle, paired
from seirkit._scenarios.quantities import Quantity
from seirkit._scenarios.scenario_file import BASELINE
from seirkit._scenarios.wording import capital, figure, limit_in_words, quantity_in_words, scenario_in_words, with_range

_COLOURS = [INK, *(colour for colour in PALETTE if colour != INK)]
_MOST_BANDS = 4


def _chance_over(comparison: Comparison, scenario: str, level: Quantity) -> float:
    return mean_and_interval(comparison.outcomes[scenario].measures[level.name, "chance_over_capacity"])[0]


def _levels(comparison: Comparison) -> list[Quantity]:
    """Those that are worth a chart and a table. The one most likely to pass its capacity comes first."""
    file = comparison.file
    limited = sorted(file.capacities, key=lambda one: -_chance_over(comparison, BASELINE, one))
    return list(dict.fromkeys([*limited, *file.quantities])) or [file.experiment.catalogue.main_level]


def _estimates(comparison: Comparison, scenario: str, quantity: Quantity, measure: str) -> list[tuple[float, ...]]:
    """Its value, and its change."""
    own, base = (comparison.outcomes[name].measures[quantity.name, measure] for name in (scenario, BASELINE))
    return [middle(own), middle(paired(own, base))]


def _in_people(estimate: tuple[float, ...]) -> tuple[float, ...]:
    """A change of under a hundredth of a person may well be the solver's own error."""
    return tuple(round(number, 2) for number in estimate)


def _effects(comparison: Comparison, scenario: str) -> str:
    """Like "averts 500 infections (12%) and 3 deaths"."""
    texts = list[str]()
    verb_before = ""
    for quantity in comparison.file.experiment.catalogue.outcomes.values():
        own, base = (comparison.outcomes[name].measures[quantity.name, "total"] for name in (scenario, BASELINE))
        if scenario == BASELINE:
            verb = "has"
            size = middle(own)
        else:
            is_worse = _in_people(middle(paired(own, base)))[0] > 0
            verb = "adds" if is_worse else "averts"
            size = middle(paired(own, base) * (1 if is_worse else -1))
        share = abs(middle(paired(own, base) / np.where(base > 0, base, np.nan))[0])
        percent = f", or {share:.1%} of them," if 0.99 < share < 1 else f", or {share:,.0%} of them,"
        percent = percent.replace(" of them", " more") if verb == "adds" else percent
        texts.append((f"{verb} " if verb != verb_before else "") + f"{with_range(_in_people(size))} {quantity.word}")
        texts[-1] += percent * (len(texts) == 1 and share >= 0.005)
        verb_before = verb
    return " and ".join(texts).rstrip(",")


def _beside_capacity(comparison: Comparison, scenario: str, level: Quantity) -> str:
    if level not in comparison.file.capacities:
        return ""
    days = comparison.outcomes[scenario].measures[level.name, "days_over_capacity"]
    chance = _chance_over(comparison, scenario, level)
    experiment = comparison.file.experiment
    limit = f"the capacity of {limit_in_words(comparison.file.capacities[level], level, experiment)}"
    first = middle(comparison.outcomes[scenario].measures[level.name, "first_day_over_capacity"])[0]
    if experiment.today and first > 0:
        when = f", around {experiment.day_in_words(round(first))}" if chance >= 0.01 else ""
        return f". The chance of passing {limit} is {chance_in_words(chance)}{when}"
    if 0 < chance < 1:
        return f". That is over {limit} in {100 * chance:.3g}% of the runs"
    if chance:
        at_least = "at least " if _ends_over_capacity(comparison, scenario, level) else ""
        return f", with {at_least}{with_range(middle(days))} days over {limit}"
    if comparison.file.experiment.misfit:
        return f". Such a fit cannot show whether that stays under {limit}"
    return f", {'so far ' if _is_still_rising(comparison, scenario, level) else ''}within {limit}"


def _ends_over_capacity(comparison: Comparison, scenario: str, level: Quantity) -> bool:
    """In enough runs to touch the range. The days over capacity are then cut short by the end of the run."""
    final = comparison.outcomes[scenario].measures[level.name, "final"]
    return middle(final)[2] > comparison.file.capacities[level]


def _is_still_rising(comparison: Comparison, scenario: str, level: Quantity) -> bool:
    return middle(comparison.outcomes[scenario].measures[level.name, "peak_day"])[0] >= comparison.file.experiment.days


def scenario_finding(comparison: Comparison, scenario: str, subject: str | None = None) -> str:
    subject = subject or ("The baseline" if scenario == BASELINE else f"“{scenario}”")
    level = _levels(comparison)[0]
    effects = _effects(comparison, scenario)
    (peak, _), (day, moved) = (_estimates(comparison, scenario, level, measure) for measure in ("peak", "peak_day"))
    when = comparison.file.experiment.day_in_words(round(day[0])) if np.isfinite(day[0]) else "an unknown day"
    text = f"{subject} {effects}." if effects else f"{subject}:"
    is_plural = level.is_flow or bool(level.word)
    if peak[2] == 0:
        return f"{text} {capital(quantity_in_words(level))} {'stay' if is_plural else 'stays'} at 0."
    is_rising = _is_still_rising(comparison, scenario, level)
    verbs = ("are still rising,", "is still rising,") if is_rising else ("peak", "peaks")
    text += f" {capital(quantity_in_words(level))} {verbs[not is_plural]} at {with_range(peak)} on {when}"
    if abs(moved[0]) >= 1 and not is_rising:
        text += f", {counted(round(abs(moved[0])), 'day')} {'later' if moved[0] > 0 else 'sooner'}"
    return f"{text}{_beside_capacity(comparison, scenario, level)}.{_other_capacities(comparison, scenario)}"


def _other_capacities(comparison: Comparison, scenario: str) -> str:
    others = [one for one in _levels(comparison)[1:] if one in comparison.file.capacities]
    chances = {quantity_in_words(one): _chance_over(comparison, scenario, one) for one in others}
    texts = [f"{chance_in_words(chance)} for {name}" for name, chance in chances.items() if chance >= 0.01]
    return f" The chance of passing another capacity is {joined(texts, len(texts))}." if texts else ""


def _cell(estimate: tuple[float, ...], is_signed: bool = False) -> Cell:
    value, lower, upper = (("+" if is_signed and number >= 1e-9 else "") + figure(number) for number in estimate)
    return value, "" if lower == upper else f"{lower} to {upper}"


def _totals(comparison: Comparison) -> Grid:
    outcomes = comparison.file.experiment.catalogue.outcomes
    rows = []
    for scenario in comparison.outcomes:
        cells = []
        for quantity in outcomes.values():
            total, (change, lower, upper) = _estimates(comparison, scenario, quantity, "total")
            cells += [_cell(total), ("", "") if scenario == BASELINE else _cell(_in_people((-change, -upper, -lower)))]
        rows.append((scenario, cells))
    return Grid(
        ["Scenario", *(title for one in outcomes.values() for title in (one.word.capitalize(), "Averted"))], rows
    )


def _peaks(comparison: Comparison, quantity: Quantity) -> Grid:
    experiment = comparison.file.experiment
    # A phone has room for one more column.
    has_chance = quantity in comparison.file.capacities and experiment.today is not None
    has_days = quantity in comparison.file.capacities and not has_chance
    rows = []
    for scenario in comparison.outcomes:
        peak, change = _estimates(comparison, scenario, quantity, "peak")
        cells = [_cell(peak), ("", "") if scenario == BASELINE else _cell(change, is_signed=True)]
        cells.append(_day_cell(comparison, _estimates(comparison, scenario, quantity, "peak_day")[0]))
        if has_days:
            days, beside = _cell(_estimates(comparison, scenario, quantity, "days_over_capacity")[0])
            cells.append((f"at least {days}" if _ends_over_capacity(comparison, scenario, quantity) else days, beside))
        if has_chance:
            passed = comparison.outcomes[scenario].measures[quantity.name, "chance_over_capacity"]
            first, _ = _day_cell(comparison, _estimates(comparison, scenario, quantity, "first_day_over_capacity")[0])
            cells.append((f"{mean_and_interval(passed)[0]:.0%}", f"around {first}" if np.nansum(passed) else ""))
        rows.append((scenario, cells))
    header = ["Scenario", "Peak", "Change", f"{'Date' if experiment.today and experiment.start else 'Day'} of the peak"]
    header += ["Days over capacity"] if has_days else []
    return Grid([*header, "Chance over capacity"] if has_chance else header, rows)


def _day_cell(comparison: Comparison, estimate: tuple[float, ...]) -> Cell:
    """From a forecast, in dates."""
    experiment = comparison.file.experiment
    if not (experiment.today and experiment.start and np.isfinite(estimate).all()):
        return _cell(estimate)
    value, lower, upper = (short_date(experiment.start + datetime.timedelta(round(day))) for day in estimate)
    return value, "" if lower == upper else f"{lower} to {upper}"


def _plot(comparison: Comparison, quantity: Quantity) -> Plot:
    experiment = comparison.file.experiment
    traces = data_traces(experiment, quantity)
    first = int(quantity.is_flow)
    start = experiment.start
    days = range(first, experiment.days + 1)
    index = [start + datetime.timedelta(day) for day in days] if start else list(days)
    for (name, outcome), colour in zip(comparison.outcomes.items(), _COLOURS, strict=False):
        bands = pd.DataFrame(outcome.curves[quantity.name][first:], index, list(BANDS))
        traces.append(Trace(name, bands["median"], "dashes" if name == BASELINE else "line", colour=colour))
        if experiment.runs > 1 and len(comparison.outcomes) <= _MOST_BANDS:
            traces.append(Trace(name, bands.lower95, "band", bands.upper95))
    limit = comparison.file.capacities.get(quantity)
    highest = max(float(trace.values.max()) for trace in traces)
    reach = max((float(trace.upper.max()) for trace in traces if trace.upper is not None), default=0)
    limits = (0, 1.05 * max(2 * highest, limit or 0)) if reach > 2 * highest > 0 else None
    today = (start or 0) if experiment.today else None
    return Plot(traces, None if start else "Day", y_range=limits, marked=today, level=limit)


def _title(comparison: Comparison, quantity: Quantity) -> str:
    """The sentences use the model's own name for it, so the title gives that too."""
    label = definition_of(comparison.file.experiment.model).as_written.titles.get(quantity.name)
    words = capital(quantity_in_words(quantity))
    return f"{words}: {label}" if label and not quantity.word else words


def comparison_sections(comparison: Comparison) -> list[Section]:
    file = comparison.file
    sections = list[Section]()
    outcomes = file.experiment.catalogue.outcomes
    for quantity in dict.fromkeys([*_levels(comparison), *([outcomes["cases"]] if "cases" in outcomes else [])]):
        caption = (
            "The bands are 95% ranges. " if file.experiment.runs > 1 and len(comparison.outcomes) <= _MOST_BANDS else ""
        )
        caption += f"The upright line is today, {file.experiment.day_in_words(0)}. " if file.experiment.today else ""
        caption += "The level line is the capacity. " if quantity in file.capacities else ""
        caption += (
            f"Only the first {len(_COLOURS)} scenarios are drawn." if len(comparison.outcomes) > len(_COLOURS) else ""
        )
        title = _title(comparison, quantity)
        sections.append(Section(title, caption, _plot(comparison, quantity).chart, _peaks(comparison, quantity)))
    if outcomes:
        title = (
            f"{' and '.join(one.word for one in outcomes.values()).capitalize()} by "
            f"{file.experiment.day_in_words(file.experiment.days)}"
        )
        sections.insert(1, Section(title, grid=_totals(comparison)))
    return sections


def pairing_in_words(comparison: Comparison) -> list[str]:
    experiment = comparison.file.experiment
    paired_runs = (
        "Each run of a scenario has the same values and random numbers as one of the baseline's, and changes are "
        "taken run by run. So the median change need not be the difference of the medians."
    )
    is_switched = any(change.when for scenario in comparison.file.scenarios for change in scenario.changes)
    switched = "A condition is checked once a day, and in each region on its own figures."
    return [
        ranges_in_words(experiment),
        *([paired_runs] if experiment.runs > 1 else []),
        *([switched] if is_switched else []),
    ]


def comparison_page(comparison: Comparison) -> Page:
    file = comparison.file
    items = [
        (one.name, " ".join(filter(None, [one.description, f"{scenario_in_words(one, file.experiment)}."])))
        for one in file.scenarios[1:]
    ]
    return Page(
        title=file.name or f"Scenarios for {file.experiment.subject}",
        subtitle=file.description,
        finding=[
            *(scenario_finding(comparison, name) for name in comparison.outcomes),
            *transmission_in_words(file.experiment),
        ],
        sections=lambda: [
            *([Section("The scenarios", items=items)] if items else []),
            *comparison_sections(comparison),
        ],
        experiment=file.experiment,
        notes=comparison.notes,
        method=pairing_in_words(comparison),
    )
