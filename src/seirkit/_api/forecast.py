"""The public forecast: it joins the analysis to its report."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from seirkit import _limits
from seirkit._api.fit import Fit, file_to_fit, fit_of, fit_report, saved_fit_files
from seirkit._arguments import whole_number
from seirkit._cluster import Scheduler, on_cluster
from seirkit._data.cases.history import with_history
from seirkit._data.cases.options import ReadingOptions
from seirkit._data.cases.places import PlaceNames
from seirkit._data.cases.read import Cases
from seirkit._data.tables.reader import Source
from seirkit._data.tables.writing import frame_pieces
from seirkit._errors import bad_input, listed, warn
from seirkit._files import Content, FilePath, json_text, write_whole
from seirkit._fitting.data import checked_cut_off, chosen_series
from seirkit._forecasting.capacity import Capacities
from seirkit._forecasting.drifting.choice import MODELS_OF_LEVELS
from seirkit._forecasting.forecaster import RegionSamples
from seirkit._forecasting.inputs import ForecastInputs
from seirkit._forecasting.options import ForecasterOptions, People, choose_forecaster, drifts, read_for
from seirkit._forecasting.previous import OBSERVED_FILE, Previous, read_previous
from seirkit._forecasting.results import ForecastSet, RegionForecast
from seirkit._forecasting.run import ForecastRequest, run_forecast, shown_regions
from seirkit._forecasting.saved_forecast import STATE_FILE, saved_text
from seirkit._forecasting.timing import MeanAndSd
from seirkit._hub.entry import USUAL_SUBMISSION, HubEntry
from seirkit._hub.submission import Submission
from seirkit._model.model import Model, as_model, definition_of
from seirkit._notes import Note, counted
from seirkit._report.fit.files import forecast_table
from seirkit._report.forecast import files as forecast_files
from seirkit._report.forecast import hubverse, overview_page
from seirkit._report.forecast import page as forecast_page
from seirkit._report.forecast.changes import ChangeSet
from seirkit._report.forecast.files import rt_rows
from seirkit._report.forecast.finding import overall_finding
from seirkit._spelling import option, spelled

FILES = (
    "report.html",
    "forecast.csv",
    "nowcast.csv",
    "rt.csv",
    "states.csv",
    OBSERVED_FILE,
    STATE_FILE,
    "summary.json",
)


class Forecast:
    """A forecast, from `forecast` or `demo`. In a notebook it shows as its finding and chart."""

    __slots__ = ("_changes", "_credit", "_fit", "_forecasts", "_labels", "_sequels", "_submission")
    _forecasts: ForecastSet
    _labels: hubverse.HubLabels | None  # None if all that there is to show is the fit.
    _fit: Fit | None  # Of a model with regions.
    _changes: ChangeSet | None
    _credit: str
    _sequels: list[tuple[forecast_page.Sequel, Callable[[], dict[str, Content]]]]  # Each with its files.
    _submission: Submission | None  # By a hub's own rules.

    def __init__(self) -> None:
        raise TypeError("Call seirkit.forecast to make a Forecast.")

    @property
    def finding(self) -> str:
        """In plain sentences: where the outbreak stands, what to expect, and what the present rate would bring."""
        return " ".join(overall_finding(self._forecasts)) if self._forecasts.regions else repr(self._fit)

    @property
    def quantiles(self) -> pd.DataFrame:
        """The rows of forecast.csv: 23 quantiles of the count in each region and future period.

        The columns are a forecast hub's. The region is in `location`, the period ends on `target_end_date`, the
        quantile's level is in `output_type_id`, and the count is in `value`.
        """
        tables = [hubverse.quantile_rows(self._forecasts.regions, self._labels)] if self._labels else []
        if self._forecasts.fit:
            shown = {(self._labels.series, one.region) for one in self._forecasts.regions if self._labels}
            record = self._forecasts.fit.record
            others = [one for one in record.series if (one.name, one.region) not in shown]
            tables += [forecast_table(replace(record, series=others))] if others else []
        return pd.concat(tables, ignore_index=True)

    @property
    def samples(self) -> pd.DataFrame:
        """The sample paths that were asked for, in the columns of `quantiles`. `output_type_id` names the path."""
        return hubverse.sample_rows(self._forecasts.regions, self._labels) if self._labels else self.quantiles[:0]

    @property
    def nowcast(self) -> pd.DataFrame:
        """The rows of nowcast.csv: what each recent count will come to. It needs report dates or vintages."""
        late = [one for one in self._forecasts.regions if one.nowcast and not one.nowcast.is_assumed]
        return hubverse.nowcast_rows(late, self._labels) if late and self._labels else self.samples[:0]

    @property
    def rt(self) -> pd.DataFrame:
        """The rows of rt.csv: the median `R` for each `date` and `location`, with its 95% `lower` and `upper`."""
        return rt_rows((one.location, one.reproduction) for one in self._forecasts.regions)

    @property
    def states(self) -> pd.DataFrame:
        """The rows of states.csv: a drifting model's filtered and smoothed compartments, parameters and R(t)."""
        return forecast_files.state_rows(self._forecasts.regions)

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of summary.json, such as the `finding`, the estimated `parameters` and any `cautions`."""
        own = forecast_files.summary(self._forecasts, self._changes) if self._forecasts.regions else {}
        own["submission"] = self._labels and self._labels.file_name
        if self._submission:
            own["left_out"] = list(self._submission.left_out)
        if self._sequels:
            own["sequels"] = {one.folder: " ".join(one.paragraphs) for one, _ in self._sequels}
        if self._fit is None:
            return own
        of_fit = self._fit.summary
        return of_fit | own | {key: own.get(key, {}) | of_fit[key] for key in ("parameters", "options")}

    def save(self, folder: FilePath) -> None:
        """Write report.html, summary.json, the tables, and any saved state or hub submission.

        Either all of the files are written, or none is. If the model has regions and does not drift, the files of its
        fit are written too.

        Args:
            folder: The folder to write to. It is made if need be.
        """
        files = files_of(self)
        write_whole({Path(folder, name): content for name, content in files.items()})
        for name in ("nowcast.csv", "states.csv", STATE_FILE):
            if name not in files and (stale := Path(folder, name)).exists():
                warn(f"{stale} is from an earlier run, since this forecast has none. Delete it, or use another folder.")

    def __repr__(self) -> str:
        return f"<seirkit.Forecast: {self.finding}>"

    def _repr_html_(self) -> str:
        if self._fit and not self._forecasts.regions:
            return self._fit._repr_html_()
        if self._forecasts.is_of_many:
            return overview_page.notebook_view(self._forecasts)
        return forecast_page.notebook_view(self._forecasts.regions[0])


def files_of(result: Forecast) -> dict[str, Content]:
    forecasts = result._forecasts
    files: dict[str, Content] = {**saved_fit_files(result._fit)} if result._fit else {}
    if result._fit and not forecasts.regions:
        files["report.html"] = fit_report(result._fit)
    elif forecasts.is_of_many:
        files["report.html"] = overview_page.report(forecasts, result._credit, result._changes)
    else:
        sequels = [sequel for sequel, _ in result._sequels]
        files["report.html"] = forecast_page.report(forecasts, result._credit, result._changes, sequels)
    files["forecast.csv"] = hubverse.hub_csv(result.quantiles, result.samples)
    files["rt.csv"] = frame_pieces(result.rt)
    files[OBSERVED_FILE] = frame_pieces(forecast_files.observed_rows(forecasts.regions))
    if len(nowcast := result.nowcast):
        files["nowcast.csv"] = hubverse.hub_csv(nowcast)
    if forecasts.state:
        files |= {"states.csv": frame_pieces(result.states), STATE_FILE: saved_text(forecasts.state)}
    files["summary.json"] = json_text(result.summary)
    if (labels := result._labels) and labels.file_name and result._submission:
        files[labels.file_name] = result._submission.csv
    elif labels and labels.file_name:
        has_others = any(one.others for one in forecasts.regions)
        tables = (table[table.target == labels.target] for table in (result.quantiles, result.samples))
        files[labels.file_name] = hubverse.hub_csv(*tables) if has_others else files["forecast.csv"]
    for sequel, own in result._sequels:
        files |= {f"{sequel.folder}/{name}": content for name, content in own().items()}
    return files


def forecast(
    cases: Cases | Source,
    *,
    series: str | None = None,
    units: str | None = None,
    population: float | None = None,
    populations: Source | None = None,
    horizon: int | None = None,
    until: datetime.date | str | None = None,
    incubation: float | None = None,
    infectious: float | None = None,
    generation_time: MeanAndSd | Source | None = None,
    delay: MeanAndSd | None = None,
    vintages: Source | None = None,
    signal: Source | Sequence[Source] = (),
    hemisphere: str | None = None,
    model: Model | FilePath | None = None,
    parameters: Mapping[str, float] | None = None,
    start: datetime.date | str | None = None,
    completeness: float | None = None,
    capacity: Mapping[str, float] | None = None,
    previous: FilePath | None = None,
    samples: int = 0,
    target: str | None = None,
    reference_date: datetime.date | str | None = None,
    submission: str | None = None,
    hub: FilePath | None = None,
    rate_changes: Source | None = None,
    seed: int = 0,
    scheduler: Scheduler = None,
    **reading: Unpack[ReadingOptions],
) -> Forecast:
    """Forecast the counts that will be reported in each region, and estimate R(t) and the growth rate.

    Args:
        cases: The `Cases` from `read_cases`, or a path or DataFrame that it can read.
        series: What to forecast: "cases", "deaths", "admissions", "beds" or "active". By default it is the one with a
            `capacity`, or else the cases, or else the file's only series. It also names a column whose title does not
            say what it holds.
        units: What the values are: "count" (the default), "rate", "percent" or "proportion". Only counts are rounded.
        population: The number of people at risk. Without it, the default forecaster never runs out of susceptible
            people.
        populations: In place of that, a table with a row for each region and a column `population`.
        horizon: How many of the data's own periods to forecast. By default it is 14 days, 4 weeks or 3 months.
        until: The last date to use. With dates of report or vintages, the data are taken as they were known on that
            date. Later counts are only drawn beside the forecast.
        incubation: The mean days from infection to being infectious (the latent period). By default it is 5.
        infectious: The mean days for which a case infects others. By default it is 3.
        generation_time: In place of those two, the days from one infection to the next. Give the mean and the standard
            deviation of a gamma distribution, like (5, 2), or a table of `day` and `weight`.
        delay: The mean and the standard deviation of the days from infection to the event that dates a case.
        vintages: A table of the data as they stood at each release, with the date of release in a column like `as_of`.
            It is used for a nowcast of the counts that are not yet complete.
        signal: One or several other series for the same places, each a table or "FILE:COLUMN". A signal is used only as
            far as it would have improved earlier forecasts.
        hemisphere: "north" or "south", for a disease of the winter. By default the season is told from the data's own
            years.
        model: A model to use in place of the default forecaster. If it has a `walk`, it is filtered, and every series
            that it shares with the data is forecast; beds and active cases get such a model by default. Any other is
            fitted by MCMC, or by maximum posterior if it has regions. The population and the two periods set its
            `population`, `incubation_period` and `infectious_period`.
        parameters: Values of that model to fix, by name.
        start: The date of that model's day 0. By default it is the model's own, or else where the data begin.
        completeness: The share of the newest count that has been reported so far. It takes the place of a nowcast. By
            default it is estimated if the data say when they were reported, and is otherwise 1 for a day and 0.95 for a
            week.
        capacity: A limit for a series, like `{"beds": 6000}`. The result then gives the chance of passing it. A key
            like "beds@NAME" sets one region's limit.
        previous: The folder of an earlier forecast of the same data. The report then says what has changed.
        samples: The number of sample paths to keep for each region.
        target: A forecast hub's name for what is forecast, like "wk inc flu hosp".
        reference_date: The date from which horizons count. By default it is the last with data, or for a submission the
            end of the period after that.
        submission: A name like "TEAM-MODEL". The forecast is then also saved as DATE-TEAM-MODEL.csv.
        hub: The folder of a hubverse hub, or its tasks.json. The submission then has all that the hub asks for and the
            data can give, and is checked against the hub's rules. Its locations.csv gives the populations.
        rate_changes: The hub's thresholds for a rise or a fall, in place of FluSight's: a table of `horizon`,
            `stable_rate`, `stable_count` and `large_rate`.
        seed: It fixes every random draw, so the same seed and inputs give the same numbers.
        scheduler: A Dask client, or the address of its scheduler, to spread the work over a cluster.
        **reading: How to read the file, as for `read_cases`: `region`, `columns`, `where`, `counts`, `date_order`,
            `year`, `weeks`, `decimal`, `encoding`, `sheet`, `layout`, `repeats`, `parts`, `gaps`, `falls` and `dumps`.
            `columns` can also name the column for "report_date" or "imported".

    Returns:
        The forecast's quantiles, its finding in plain sentences, and R(t). Its `save` writes the report.

    Examples:
        >>> import pandas as pd
        >>> import seirkit as sk
        >>> counts = [21, 18, 25, 22, 27, 24, 30, 26, 33, 29, 36, 32, 38, 41, 37, 45, 43, 50, 46, 55, 52]
        >>> cases = pd.DataFrame({"date": pd.date_range("2025-03-01", periods=21), "new_cases": counts})
        >>> result = sk.forecast(cases, horizon=7)
        >>> print(result.finding)
        As of 21 March 2025, cases are rising...
        >>> medians = result.quantiles.query("output_type_id == 0.5")
        >>> len(medians)
        7
    """
    declared = None if model is None else as_model(model)
    entry = HubEntry.of(hub, rate_changes, cases, reading, target, units)
    if entry:
        target, units = entry.target.name, entry.units
        submission = submission or USUAL_SUBMISSION
        populations = entry.hub.locations_file if population is None and populations is None else populations
    people = People(population, populations)
    options = ForecasterOptions.checked(
        people, incubation, infectious, completeness, parameters, start, has_model=declared is not None
    ).with_timing(generation_time, delay, has_default=declared is None)
    options = options.with_clues(signal, hemisphere, has_default=declared is None)
    _check_options(declared, options)
    capacities = Capacities(capacity, definition_of(declared) if declared else None)
    series = series or capacities.first_series
    if declared is None and capacities.first_series in MODELS_OF_LEVELS and series != capacities.first_series:
        declared = as_model(MODELS_OF_LEVELS[capacities.first_series])
        options.with_clues(signal, hemisphere, has_default=False)
        _check_options(declared, options.with_timing(generation_time, delay, has_default=False))
    earlier = None if previous is None else read_previous(previous)
    if declared and declared.regions and not drifts(declared):
        if units not in (None, "count"):
            raise bad_input("units", "a model forecasts only counts", f"Leave out one of it and {option('model')}.")
        file = file_to_fit(entry.cases if entry else cases, reading, chosen_series(definition_of(declared), None))
    else:
        file = read_for([declared], entry.cases if entry else cases, reading, series, people, units, target)
    file, history = with_history(file, vintages)
    forecaster = choose_forecaster(declared, options.for_reading(reading), series, file, history)
    cut_off = None if until is None else checked_cut_off(until, file.records.is_dated)
    samples = whole_number(samples, "samples", 0, _limits.SAMPLE_PATHS)
    seed = whole_number(seed, "seed", 0, 2**64)
    inputs = ForecastInputs(file, cut_off, horizon, people.of, forecaster.needs, history=history)
    is_filtered = forecaster.description.is_filtered
    labels = None
    if shown_regions(inputs):
        labels = hubverse.HubLabels.of(inputs, target, reference_date, submission, is_filtered, declared is not None)
    elif samples or target or reference_date or submission or earlier:
        problem = "samples, submissions and changes are of daily or weekly counts, and these data have none"
        raise bad_input(file.table.origin, problem, "Leave out those options.")
    hub_round = entry.round_of(labels.reference_date, inputs) if entry and labels else None
    if hub_round and horizon is None:
        inputs = replace(inputs, wanted_horizon=hub_round.horizon)
    if earlier:
        earlier.check(inputs)
    for one in options.signals:
        one.check(inputs)
    drawn = list[RegionSamples]()
    request = ForecastRequest(forecaster, seed, samples, capacities, is_filtered, drawn.append if entry else None)
    with on_cluster(scheduler):
        forecasts = run_forecast(inputs, request)
        whole = entry.submission(hub_round, inputs, forecaster, drawn, options, seed) if entry and hub_round else None

    if labels:
        more: dict[str, object] = {"samples": samples, "target": target, "submission": labels.submission}
        more["reference_date"] = labels.reference_date.isoformat() if reference_date else None
        more |= {"capacity": capacities.as_given} if capacity else {}
        forecasts = _with_options(forecasts, people, more, entry.hub.inputs if entry else [])
        if submission and target is None:
            hint = f"If the hub has another name for it, add {option('target')}."
            warn(f"The submission's target is {labels.target!r}. {hint}")
    result = _result(forecasts, labels, earlier)
    result._submission = whole
    return result


def _result(forecasts: ForecastSet, labels: hubverse.HubLabels | None, earlier: Previous | None = None) -> Forecast:
    result = Forecast.__new__(Forecast)
    result._forecasts = forecasts
    result._labels = labels if forecasts.regions else None
    result._fit = fit_of(*forecasts.fit) if forecasts.fit else None
    changes = {one.location: earlier.changes(one, forecasts.is_of_many) for one in forecasts.regions} if earlier else {}
    result._changes = changes if any(changes.values()) else None
    result._credit = ""
    result._sequels = []
    result._submission = None
    _warn_of_cautions(forecasts)
    return result


def _check_options(model: Model | None, options: ForecasterOptions) -> None:
    if model and options.completeness is not None:
        hint = f"Leave out one of it and {option('model')}."
        raise bad_input("completeness", "it applies to the default forecaster", hint)
    if model and model.regions and (name := options.of_one_place):
        hint = f"Use its table of regions, or {spelled('--set', 'parameters=')}."
        raise bad_input(option(name), "a model with regions has its own values", hint)


def _with_options(
    forecasts: ForecastSet, people: People, hub: Mapping[str, object], more_inputs: list[dict[str, str]]
) -> ForecastSet:
    notes = forecasts.notes
    if forecasts.is_of_many and people.each:
        text = f"Each region was taken to have {people.each:,.0f} people. Use {option('populations', 'CSV')}."
        notes += (Note(text, is_caution=True),)
    provenance = forecasts.provenance
    data, *others = provenance.inputs
    inputs = [data, *people.inputs, *others, *more_inputs]
    provenance = replace(provenance, options={**provenance.options, **hub}, inputs=inputs)
    regions = [_with_more_names(one, people, is_for_hub=bool(hub["submission"])) for one in forecasts.regions]
    return replace(forecasts, regions=regions, notes=notes, provenance=provenance)


def _with_more_names(forecast: RegionForecast, people: People, is_for_hub: bool) -> RegionForecast:
    """From the table of populations. Its `location` is used only in a submission, which must have the hub's codes."""
    found = people.names_of([forecast.region, *forecast.names.texts]).by_title if forecast.region else ()
    more = [(title if is_for_hub else "", text) for title, text in found]
    names = PlaceNames((*forecast.names.by_title, *more))
    return replace(forecast, names=names, others=tuple(replace(one, names=names) for one in forecast.others))


def _warn_of_cautions(forecasts: ForecastSet) -> None:
    if forecasts.fit and not forecasts.regions:
        cautions = forecasts.fit.record.cautions
    else:
        notes = forecasts.notes if forecasts.is_of_many else forecasts.regions[0].notes
        cautions = [note.text for note in notes if note.is_caution]
    for caution in cautions:
        warn(caution)
    for name, reason in forecasts.failures.items():
        warn(f"{listed([name])} has no forecast: {reason}")
    doubtful = [one.place for one in forecasts.regions if forecasts.is_of_many and any(n.is_caution for n in one.notes)]
    if doubtful:
        warn(f"The report has cautions for {counted(len(doubtful), 'region')}: {listed(doubtful)}.")
