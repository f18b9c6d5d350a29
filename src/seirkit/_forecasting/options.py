"""The options that a forecast and a backtest share: who is at risk, and which forecaster."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from seirkit import _limits
from seirkit._arguments import choice, number_between, several
from seirkit._choices import HEMISPHERES, UNIT_CHOICES
from seirkit._data.cases.case_file import CaseFile
from seirkit._data.cases.chosen_series import as_series, chosen_series, with_series, with_units
from seirkit._data.cases.history import History
from seirkit._data.cases.options import ROLES, checked_reading
from seirkit._data.cases.origins import IMPORTED
from seirkit._data.cases.periods import MONTHLY
from seirkit._data.cases.places import PlaceNames
from seirkit._data.cases.populations import Populations
from seirkit._data.cases.read import Cases, case_file
from seirkit._data.cases.records import read_case_table
from seirkit._data.hub_targets import of_target
from seirkit._data.tables.column_titles import SERIES
from seirkit._data.tables.reader import Source
from seirkit._data.tables.table import Table
from seirkit._errors import bad_input, nearest, quoted, warn
from seirkit._fitting.run import ChosenModel
from seirkit._forecasting.default.forecaster import DefaultForecaster
from seirkit._forecasting.default.seir_step import Disease
from seirkit._forecasting.drifting.choice import MODELS_OF_LEVELS, series_in
from seirkit._forecasting.drifting.forecaster import DriftingModelForecaster
from seirkit._forecasting.fitted_model import FittedModelForecaster, forecast_series
from seirkit._forecasting.forecaster import Forecaster
from seirkit._forecasting.network_model import NetworkModelForecaster
from seirkit._forecasting.signal_series import Signal
from seirkit._forecasting.timing import Delay, GenerationTime, MeanAndSd, checked_delay, checked_generation_time
from seirkit._model.model import Model, definition_of, load_model
from seirkit._model.provenance import input_entry
from seirkit._spelling import option, spelled

_MODEL_NAMES = {"population": "population", "incubation": "incubation_period", "infectious": "infectious_period"}


class People:
    """One population for every region, a table of them, or neither."""

    def __init__(self, population: float | None, populations: Source | None) -> None:
        if population is not None and populations is not None:
            hint = f"Give either {option('population', 'N')} or {option('populations', 'CSV')}."
            raise bad_input("population", "it is given twice", hint)
        self.each = None if population is None else number_between(population, "population", 1, _limits.COUNT)
        self.table = None if populations is None else Populations(populations)
        self.are_given = population is not None or populations is not None

    def of(self, names: Sequence[str]) -> float | None:
        """`names` are all that the data call one region."""
        return number_between(self.table.of(names), "population", 1, _limits.COUNT) if self.table else self.each

    def names_of(self, names: Sequence[str]) -> PlaceNames:
        return self.table.names_of(names) if self.table else PlaceNames()

    @property
    def inputs(self) -> list[dict[str, str]]:
        return [input_entry("populations", self.table.table.origin, self.table.table.sha256)] if self.table else []


@dataclass(frozen=True)
class ForecasterOptions:
    people: People
    periods: Mapping[str, float]  # Of "incubation" and "infectious", those that are given.
    completeness: float | None
    parameters: Mapping[str, float] | None
    start: datetime.date | str | None
    generation_time: GenerationTime | None = None
    delay: Delay | None = None
    counts: str | None = None  # What the user said that the file's counts are.
    hemisphere: str | None = None
    signals: Sequence[Signal] = ()

    @classmethod
    def checked(
        cls,
        people: People,
        incubation: float | None,
        infectious: float | None,
        completeness: float | None,
        parameters: Mapping[str, float] | None,
        start: datetime.date | str | None,
        has_model: bool,
    ) -> "ForecasterOptions":
        given = {"incubation": incubation, "infectious": infectious}
        periods = {name: number_between(value, name, 0.25, 60) for name, value in given.items() if value is not None}
        if completeness is not None:
            completeness = number_between(completeness, "completeness", 0.2, 1.5)
        if not has_model and (parameters or start is not None):
            place = f"{spelled('--set', 'parameters=')} and {option('start')}"
            hint = f"Add {option('model')}, or leave them out."
            raise bad_input(place, "these apply to a model of your choice", hint)
        return cls(people, periods, completeness, parameters, start)

    def with_timing(
        self, generation_time: MeanAndSd | Source | None, delay: MeanAndSd | None, has_default: bool
    ) -> "ForecasterOptions":
        if generation_time is not None and self.periods:
            problem = f"it is given twice, since {option('incubation')} and {option('infectious')} make one up"
            raise bad_input("generation time", problem, "Give either it or those.")
        if not has_default and (generation_time is not None or delay is not None):
            place = "delay" if generation_time is None else "generation time"
            hint = f"A model has its own. Leave out one of it and {option('model')}."
            raise bad_input(place, "it applies to the default forecaster", hint)
        return replace(
            self,
            generation_time=None if generation_time is None else checked_generation_time(generation_time),
            delay=None if delay is None else checked_delay(delay),
        )

    def with_clues(
        self, signal: Source | Sequence[Source], hemisphere: str | None, has_default: bool
    ) -> "ForecasterOptions":
        sources = several(signal)
        if not has_default and (sources or hemisphere is not None):
            hint = f"Leave out one of it and {option('model')}."
            raise bad_input("signal" if sources else "hemisphere", "it applies to the default forecaster", hint)
        hemisphere = None if hemisphere is None else choice(hemisphere, "hemisphere", HEMISPHERES)
        return replace(self, signals=[Signal.read(source) for source in sources], hemisphere=hemisphere)

    @property
    def of_one_place(self) -> str | None:
        """The first of the options given that a model with regions has no use for."""
        if self.people.are_given:
            return "populations" if self.people.table else "population"
        return next(iter(self.periods), None)

    def for_file(self, file: CaseFile, history: History | None) -> "ForecasterOptions":
        """A level or a ratio is known in full on its date, unlike the newest week's count."""
        is_complete = self.completeness is None and history is None and not chosen_series(file).measure.adds_up
        return replace(self, completeness=1.0) if is_complete else self

    def for_reading(self, reading: Mapping[str, object]) -> "ForecasterOptions":
        return replace(self, counts=checked_reading(reading).counts)


def default_forecaster(options: ForecasterOptions) -> DefaultForecaster:
    return DefaultForecaster(
        Disease(**options.periods),
        options.completeness,
        generation_time=options.generation_time,
        delay=options.delay,
        hemisphere=options.hemisphere,
        signals=options.signals,
    )


def drifts(model: Model | None) -> bool:
    return model is not None and bool(definition_of(model).walks)


def choose_forecaster(
    model: Model | None, options: ForecasterOptions, series: str | None, file: CaseFile, history: History | None
) -> Forecaster:
    model = model or _model_of_level(file, options)
    if model is None:
        return default_forecaster(options.for_file(file, history))
    if model.regions:
        if unused := options.of_one_place:
            warn(f"{option(unused)} is not used for {model.name!r}: a model with regions has its own values.")
        chosen = ChosenModel.of(model, options.parameters, options.start)
    else:
        takes_population = options.people.table is not None and "population" in model.parameters
        chosen = ChosenModel.of(model, _model_values(model, options), options.start)
        chosen = replace(chosen, has_own_population=takes_population)
    if drifts(model):
        wanted = file.how.series or chosen_series(file).measure.name
        as_told = file.with_options(replace(file.how, counts=options.counts))
        return DriftingModelForecaster(chosen, series_in(as_told, chosen.definition, wanted))
    return NetworkModelForecaster(chosen, series) if model.regions else FittedModelForecaster(chosen, series)


def _model_of_level(file: CaseFile, options: ForecasterOptions) -> Model | None:
    """Beds and active cases have built-in models, unless something is given that only the default can take."""
    chosen = chosen_series(file)
    name = MODELS_OF_LEVELS.get(chosen.measure.name)
    if name is None or options.generation_time or options.delay or options.completeness is not None:
        return None
    if options.signals or options.hemisphere or not chosen.measure.is_count:
        return None
    is_monthly = chosen.file.sums(chosen.column).counts.period == MONTHLY and file.how.gaps != "next"
    return None if is_monthly else load_model(name)


def _model_values(model: Model, options: ForecasterOptions) -> dict[str, float]:
    """The population and the two periods set the model's parameters of the usual names."""
    values = dict(options.parameters or {})
    given: dict[str, float | None] = {"population": options.people.each} if options.people.are_given else {}
    for key, value in {**given, **options.periods}.items():
        name = _MODEL_NAMES[key]
        if name in values:
            raise bad_input(key, f"it is given twice, since it sets {name}", "Leave out one of them.")
        if name not in model.parameters:
            warn(
                f"The model {model.name!r} has no parameter {name!r}, so {option(key)} is not used. "
                f"Use {spelled('--set', 'parameters=')}."
            )
        elif value:
            values[name] = value
    return values


def read_for(
    models: Sequence[Model | None],
    cases: Cases | Source | Table,
    reading: Mapping[str, object],
    series: str | None,
    people: People,
    units: str | None = None,
    target: str | None = None,
) -> CaseFile:
    """The file, with the series to forecast chosen. A model of None is the default forecaster.

    `target` chooses among those of a hub's time series.
    """
    how = checked_reading(reading)
    wanted = {forecast_series(definition_of(model), series) for model in models if model and not drifts(model)}
    if len(wanted) > 1:
        raise bad_input("models", "they forecast different series", "Backtest those of each series apart.")
    series = next(iter(wanted), series)
    observed = [name for model in models if model for name in definition_of(model).observations]
    known = [*ROLES, "cases", IMPORTED, *(observed or SERIES), *([series] if series else [])]
    for name in how.columns.keys() - set(known):
        raise bad_input(
            spelled("--column", "columns="), f"unknown series {quoted(name)}", nearest(name, dict.fromkeys(known))
        )
    drifting = [definition_of(model) for model in models if model and drifts(model)]
    unusual = [name for name in [series, *(observed if drifting else [])] if name and name not in SERIES]
    if not isinstance(cases, Cases) and not how.series_columns and not series:
        cases = of_target(read_case_table(cases, how), how.where.get("target", target))
    file = case_file(cases, how, list(dict.fromkeys(unusual)))
    if units is not None:
        file = with_units(file, choice(units, "units", UNIT_CHOICES))
    file = as_series(file, *series_in(file, drifting[0], series)[0]) if drifting else with_series(file, series)
    region = file.how.region
    if region is not None and file.records.places.levels and not file.records.places.matching(region):
        # The table of populations may have the name for which the data have only the code.
        found = [text for text in people.names_of([region]).texts if file.records.places.matching(text)]
        file = file.with_options(replace(file.how, region=next(iter(found), region)))
    return file
