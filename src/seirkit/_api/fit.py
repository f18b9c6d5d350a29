"""The public fit: it joins the estimation to its report and its saved form."""

import datetime
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

import pandas as pd
import xarray as xr

from seirkit import _limits
from seirkit._api.fit_options import checked_particles, checked_solver, solver_for, with_population
from seirkit._arguments import choice, several, whole_number
from seirkit._arrays import Floats
from seirkit._checkpoints import Checkpoints
from seirkit._cluster import Scheduler, on_cluster
from seirkit._data.cases.case_file import CaseFile
from seirkit._data.cases.moments import with_numbered_moments
from seirkit._data.cases.observed_series import check_columns_are_used
from seirkit._data.cases.options import ReadingOptions, checked_reading
from seirkit._data.cases.read import Cases, case_file
from seirkit._data.cases.records import read_case_table
from seirkit._data.tables.reader import Source
from seirkit._data.tables.table import Table
from seirkit._data.tables.writing import frame_csv
from seirkit._engine.core.methods import STOCHASTIC_METHODS
from seirkit._errors import bad_input, warn
from seirkit._files import Content, FilePath, decode_unicode, json_text, read_bytes, write_whole
from seirkit._fitting.data import chosen_series
from seirkit._fitting.estimate import (
    METHODS,
    PARTICLE_METHODS,
    PASSES,
    SAMPLER_STEPS,
    STARTS,
    FitOptions,
    check_something_to_fit,
)
from seirkit._fitting.implied import implied_values
from seirkit._fitting.likelihood import Pointwise
from seirkit._fitting.run import ChosenModel, FitRequest, run_fit
from seirkit._fitting.saved_fit import FitRecord, record_from_json
from seirkit._model.model import Model, as_model, definition_of, model_from_text, model_text
from seirkit._model.priors import fitted_names
from seirkit._model.set_values import with_values
from seirkit._report.fit import files as fit_files
from seirkit._report.fit.inference_data import POSTERIOR_FILE, inference_data, netcdf_bytes, saved_pointwise
from seirkit._spelling import option, spelled

FILES: tuple[str, ...] = ("report.html", "summary.json", "fit.json", "fitted.csv", "fitted-model.toml", "forecast.csv")
FILES += (POSTERIOR_FILE, "draws.csv", "profiles.csv")


class Fit:
    """A model's estimates, from `fit` or `load_fit`. In a notebook it shows as a table and charts."""

    __slots__ = ("_checkpoints", "_estimated", "_model", "_pointwise", "_record")
    _model: Model
    _estimated: Model | None
    _record: FitRecord
    _pointwise: Sequence[Pointwise] | Path  # A saved fit's are read when they are wanted.
    _checkpoints: Checkpoints | None

    def __init__(self) -> None:
        raise TypeError("Call seirkit.fit or seirkit.load_fit to make a Fit.")

    @property
    def parameters(self) -> pd.DataFrame:
        """A row for each unknown, with its `estimate` and the `lower` and `upper` ends of its 95% interval.

        After MCMC, the columns `r_hat` and `effective_samples` say whether the sampler converged.
        """
        return pd.DataFrame(fit_files.estimates(self._record)).T.rename_axis("parameter")

    @property
    def draws(self) -> pd.DataFrame:
        """Plausible sets of the fitted values, one in each row, to pass to `simulate` as its `parameters`."""
        fitted = fitted_names(definition_of(self._model))
        return pd.DataFrame({one.name: one.draws for one in self._record.parameters if one.name in fitted})

    @property
    def draws_with_noise(self) -> pd.DataFrame:
        """The rows of draws.csv: `draws` and any fitted noise, which `simulate` needs with `observe=True`."""
        return pd.DataFrame({one.name: one.draws for one in self._record.parameters})

    @property
    def posterior(self) -> xr.DataTree:
        """The contents of posterior.nc, for ArviZ: the draws by chain, their pointwise likelihoods, and the data."""
        if isinstance(self._pointwise, Path):
            self._pointwise = saved_pointwise(self._record, self._pointwise)
        return inference_data(self._record, self._pointwise)

    @property
    def profiles(self) -> pd.DataFrame:
        """The rows of profiles.csv: the `log_likelihood` at each `value` of each `parameter` named in `profile`."""
        return fit_files.profile_table(self._record)

    @property
    def model(self) -> Model:
        """The model, with the estimates as its values."""
        if self._estimated is None:
            fitted = fitted_names(definition_of(self._model))
            values = {one.name: one.estimate for one in self._record.parameters if one.name in fitted}
            self._estimated = with_values(self._model, values, keep_fitted=True)
        return self._estimated

    @property
    def fitted(self) -> pd.DataFrame:
        """The rows of fitted.csv: each value in the data, beside what the fit expects."""
        return fit_files.fitted_table(self._record)

    @property
    def forecast(self) -> pd.DataFrame:
        """The rows of forecast.csv: the quantiles of each future count. It is empty unless the fit had a `horizon`."""
        return fit_files.forecast_table(self._record)

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of summary.json, such as the `parameters`, the values `implied` by them, and the `aic`."""
        implied = implied_values(self._record, definition_of(self._model))
        return fit_files.summary(self._record) | {"implied": {name: one._asdict() for name, one in implied.items()}}

    def save(self, folder: FilePath) -> None:
        """Write report.html, summary.json, the tables, and the fit.json that `load_fit` opens.

        Either all of the files are written, or none is. Any checkpoints of the fit are then deleted.

        Args:
            folder: The folder to write to. It is made if need be.
        """
        files: dict[str, Content] = {"report.html": fit_report(self), "summary.json": json_text(self.summary)}
        files |= saved_fit_files(self)
        files[POSTERIOR_FILE] = netcdf_bytes(self.posterior)
        tables = {"draws.csv": self.draws_with_noise, "forecast.csv": self.forecast, "profiles.csv": self.profiles}
        files |= {name: frame_csv(table) for name, table in tables.items() if len(table)}
        write_whole({Path(folder, name): content for name, content in files.items()})
        if self._checkpoints:
            self._checkpoints.clear()

    def __repr__(self) -> str:
        return fit_files.in_words(self._record)

    def _repr_html_(self) -> str:
        from seirkit._report.fit.page import notebook_view

        return notebook_view(self._record)


def saved_fit_files(result: Fit) -> dict[str, str]:
    """Those that a forecast from the fit writes too."""
    return {
        "fit.json": result._record.to_json(),
        "fitted.csv": frame_csv(result.fitted),
        "fitted-model.toml": model_text(result.model),
    }


def record_of(result: Fit) -> FitRecord:
    return result._record


def chain_of(result: Fit) -> tuple[str, float] | None:
    """The solver and its step, if it is the fit of a Markov chain."""
    options = result._record.options
    return (options["solver"], options.get("step", 0.25)) if options.get("solver") in STOCHASTIC_METHODS else None


def fit_report(result: Fit) -> str:
    from seirkit._report.fit.page import report

    return report(result._record, result._model)


def file_to_fit(data: Cases | Source | Table, reading: Mapping[str, object], series: Sequence[str]) -> CaseFile:
    file = case_file(data, checked_reading(reading), series)
    if not isinstance(data, Cases):
        check_columns_are_used(file, series)
    return file


def fit(
    model: Model | FilePath,
    data: Cases | Source,
    *,
    method: str = "map",
    population: float | None = None,
    parameters: Mapping[str, float] | None = None,
    series: Sequence[str] | None = None,
    start: datetime.date | str | None = None,
    until: datetime.date | str | int | None = None,
    test: int | None = None,
    horizon: int | None = None,
    solver: str = "adaptive",
    step: float | None = None,
    starts: int = STARTS,
    steps: int = SAMPLER_STEPS,
    seed: int = 0,
    period: int | None = None,
    particles: int | None = None,
    filters: int | None = None,
    passes: int = PASSES,
    profile: Sequence[str] | str | None = None,
    checkpoints: FilePath | None = None,
    scheduler: Scheduler = None,
    **reading: Unpack[ReadingOptions],
) -> Fit:
    """Estimate a model's unknown values from data.

    The unknowns are the parameters and initial values that have a prior or bounds, and any noise that the model leaves
    open. They are fitted to the series that the model lists under `observations`.

    Args:
        model: A `Model`, the path of a model file, or the name of a built-in model.
        data: The `Cases` from `read_cases`, or a path or DataFrame that it can read. A column `day` may take the place
            of the dates, and may have fractions.
        method: For the differential equations, "map" (maximum posterior), "least-squares" or "mcmc". For a stochastic
            model, "if2" (maximum likelihood by iterated filtering) or "pmcmc" (particle MCMC).
        population: The number of people at risk. It sets the model's parameter of that name.
        parameters: Values to fix, by name. A value that is given here is not fitted.
        series: The names of the observations to fit. By default, all are fitted.
        start: The date of day 0. By default it is the model's own, or else where the data begin.
        until: The last date or day to fit. Later data are held back, to test the fit.
        test: The length of that test period, in days. Without `until`, the last days of the data are held back.
        horizon: Also forecast each series for this many of its periods, from the last day that is fitted.
        solver: "adaptive", "rk4" or "euler". For "if2" and "pmcmc" it is "binomial" or "gillespie"; there "adaptive"
            stands for "binomial", unless the model has a parameter that drifts.
        step: The solver's longest step, in days.
        starts: The number of searches for the best fit, each from other starting values.
        steps: The most steps that "mcmc" or "pmcmc" may take. The sampler stops sooner if it has converged.
        seed: It fixes every random draw, so the same seed and inputs give the same numbers.
        period: The days that each new count covers, or 0 for all since the row before. By default it is told from the
            dates.
        particles: The number of particles in each filter. By default "if2" has 2,000, and "pmcmc" chooses its own.
        filters: The number of particle filters that are run for each estimate of the log-likelihood. By default it is
            5.
        passes: The number of times that "if2" goes over the data, from each start.
        profile: The names of the unknowns for which to work out a profile likelihood.
        checkpoints: A folder for the finished pieces of "if2" or "pmcmc". An interrupted fit goes on from them.
        scheduler: A Dask client, or the address of its scheduler, to spread "if2" or "pmcmc" over a cluster.
        **reading: How to read the file, as for `read_cases`: `region`, `columns`, `where`, `counts`, `date_order`,
            `year`, `weeks`, `decimal`, `encoding`, `sheet`, `layout`, `repeats`, `parts`, `gaps`, `falls` and `dumps`.
            Use `columns` for a series that is not in the column of its own name.

    Returns:
        The estimates with their 95% intervals, draws that carry their uncertainty, and the fitted model.

    Examples:
        >>> import pandas as pd
        >>> import seirkit as sk
        >>> weeks = pd.date_range("2025-01-05", periods=10, freq="W")
        >>> counts = [48, 131, 460, 1210, 3790, 7920, 11050, 7410, 3120, 1190]
        >>> cases = pd.DataFrame({"date": weeks, "new_cases": counts})
        >>> result = sk.fit("sir", cases, population=50_000)
        >>> result.parameters.loc["R0"].round(1).to_dict()
        {'estimate': 1.9, 'lower': 1.8, 'upper': 2.0}
    """
    chosen = ChosenModel.of(as_model(model), with_population(parameters, population), start)
    definition = chosen.definition
    if choice(method, "method", METHODS) not in PARTICLE_METHODS and (particles is not None or filters is not None):
        hint = f"Leave them out, or add {option('method', 'if2')} or {option('method', 'pmcmc')}."
        raise bad_input(
            spelled("--particles and --repeats K", "particles and filters"),
            f"the method {method!r} runs no particle filter",
            hint,
        )
    options = FitOptions(
        method,
        checked_solver(definition, solver_for(method, definition, solver), step),
        whole_number(starts, "starts", 1, 1000),
        whole_number(steps, "steps", 20, _limits.SAMPLER_STEPS),
        whole_number(seed, "seed", 0, 2**64),
        whole_number(passes, "passes", 1, _limits.SAMPLER_STEPS),
        *checked_particles(definition, particles, filters),
        tuple(dict.fromkeys(map(str, several(profile)))),
    )
    check_something_to_fit(definition)
    names = chosen_series(definition, series)
    file, moments = file_and_moments(data, reading, names)
    request = FitRequest(chosen, options, names, until, test, horizon, period, moments)
    kept = None
    if method in PARTICLE_METHODS:
        from seirkit._particles.fit import run_particle_fit

        with on_cluster(scheduler):
            finished, kept = run_particle_fit(request, file, checkpoints)
    elif scheduler is not None:
        raise bad_input("scheduler", f"the method {method!r} runs on one computer", "Leave this out.")
    else:
        finished = run_fit(request, file)
    for caution in finished.record.cautions:
        warn(caution)
    result = fit_of(*finished)
    result._checkpoints = kept
    return result


def file_and_moments(
    data: Cases | Source, reading: Mapping[str, object], series: Sequence[str]
) -> tuple[CaseFile, Floats | None]:
    how = checked_reading(reading)
    table, moments = (data, None) if isinstance(data, Cases) else with_numbered_moments(read_case_table(data, how), how)
    return file_to_fit(table, reading, series), moments


def is_saved_fit(source: object) -> bool:
    return isinstance(source, str | os.PathLike) and os.path.isfile(
        Path(source, "" if Path(source).name == "fit.json" else "fit.json")
    )


def check_is_not_saved_fit(folder: FilePath) -> None:
    """Before other results are written to it."""
    if is_saved_fit(folder):
        problem = "this would replace the report of the fit that is saved here"
        raise bad_input(os.fspath(folder), problem, "Choose another folder.")


def load_fit(path: FilePath) -> Fit:
    """Open a fit that was saved earlier.

    Args:
        path: The folder that `Fit.save` or `seirkit fit` wrote, or the fit.json in it.

    Returns:
        The fit as it was saved. Nothing is estimated again.

    Examples:
        >>> import pandas as pd
        >>> import seirkit as sk
        >>> weeks = pd.date_range("2025-01-05", periods=10, freq="W")
        >>> counts = [48, 131, 460, 1210, 3790, 7920, 11050, 7410, 3120, 1190]
        >>> cases = pd.DataFrame({"date": weeks, "new_cases": counts})
        >>> sk.fit("sir", cases, population=50_000).save("fit")
        >>> saved = sk.load_fit("fit")
        >>> runs = sk.simulate(saved.model, days=120, parameters=saved.draws)
    """
    file = os.fspath(Path(path, "fit.json") if os.path.isdir(path) else path)
    text = decode_unicode(read_bytes(file, _limits.JSON_BYTES))
    if text is None:
        raise bad_input(file, "this is not a saved fit", "Name the folder that 'seirkit fit' wrote.")
    result = fit_from_text(text, file)
    result._pointwise = Path(file).resolve().with_name(POSTERIOR_FILE)
    return result


def fit_from_text(text: str, origin: str) -> Fit:
    record = record_from_json(text, origin)
    return fit_of(record, model_from_text(record.model, f"{origin}, model", record.model_name, {}))


def fit_of(record: FitRecord, model: Model, pointwise: Sequence[Pointwise] = ()) -> Fit:
    result = Fit.__new__(Fit)
    result._record = record
    result._model = model
    result._estimated = None
    result._pointwise = pointwise
    result._checkpoints = None
    return result
