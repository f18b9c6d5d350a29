"""The public likelihood of a model's values, and the comparison of fits by theirs."""

import datetime
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from seirkit import _limits
from seirkit._api.fit import Fit, check_is_not_saved_fit, file_and_moments, is_saved_fit, load_fit, record_of
from seirkit._api.fit_options import checked_particles, checked_solver, with_population
from seirkit._arguments import whole_number
from seirkit._cluster import using_threads
from seirkit._data.cases.options import ReadingOptions
from seirkit._data.cases.read import Cases
from seirkit._data.tables.reader import Source
from seirkit._data.tables.writing import frame_csv
from seirkit._engine.core.methods import STOCHASTIC_METHODS
from seirkit._errors import bad_input, warn
from seirkit._files import FilePath, json_text, write_whole
from seirkit._fitting.comparison import Ranking, rank
from seirkit._fitting.data import chosen_series
from seirkit._fitting.estimate import FitOptions
from seirkit._fitting.run import ChosenModel, FitRequest
from seirkit._model.language.definition import plain_name
from seirkit._model.model import Model, as_model, definition_of
from seirkit._model.set_values import with_values
from seirkit._notes import numbered
from seirkit._observation.unknowns import noise_names
from seirkit._particles.likelihood import LikelihoodResults, run_likelihood
from seirkit._particles.problem import FILTERS
from seirkit._report import likelihood_page
from seirkit._report.fit import comparison_page
from seirkit._simulation.parameter_table import one_run
from seirkit._spelling import option, spelled
from seirkit._version import __version__

FILES = ("report.html", "summary.json", "values.csv", "states.csv")
_COMPARISON_FORMAT = 1


class Likelihood:
    """The log-likelihood of some data under a model, from `likelihood`."""

    __slots__ = ("_results",)
    _results: LikelihoodResults

    def __init__(self) -> None:
        raise TypeError("Call seirkit.likelihood to make a Likelihood.")

    @property
    def estimate(self) -> float:
        """The log-likelihood, with all of its constants."""
        return self._results.found.log_likelihood.estimate

    @property
    def standard_error(self) -> float | None:
        """The estimate's Monte Carlo error. It is 0 for an ODE, and None if only one filter was run."""
        return self._results.found.log_likelihood.standard_error

    @property
    def values(self) -> pd.DataFrame:
        """The rows of values.csv: each value in the data, with what is `expected` and its `log_likelihood`.

        A particle filter also gives its `effective_sample_size` at each.
        """
        return likelihood_page.values_table(self._results)

    @property
    def states(self) -> pd.DataFrame:
        """The rows of states.csv: the filtered and the smoothed states. Only a particle filter has any."""
        return likelihood_page.states_table(self._results)

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of summary.json, such as the `log_likelihood` and any `cautions`."""
        return likelihood_page.summary(self._results)

    def save(self, folder: FilePath) -> None:
        """Write report.html, summary.json, values.csv and any states.csv.

        Either all of the files are written, or none is.

        Args:
            folder: The folder to write to. It is made if need be. It must not hold a saved fit.
        """
        check_is_not_saved_fit(folder)
        files = {"report.html": likelihood_page.report(self._results), "summary.json": json_text(self.summary)}
        tables = {"values.csv": self.values, "states.csv": self.states}
        files |= {name: frame_csv(table) for name, table in tables.items() if len(table)}
        write_whole({Path(folder, name): content for name, content in files.items()})

    def __repr__(self) -> str:
        return likelihood_page.finding(self._results)


def likelihood(
    model: Model | Fit | FilePath,
    data: Cases | Source,
    *,
    solver: str | None = None,
    step: float | None = None,
    particles: int | None = None,
    filters: int | None = None,
    states: bool = True,
    population: float | None = None,
    parameters: Mapping[str, float] | None = None,
    series: Sequence[str] | None = None,
    start: datetime.date | str | None = None,
    until: datetime.date | str | int | None = None,
    threads: int | None = None,
    seed: int = 0,
    period: int | None = None,
    **reading: Unpack[ReadingOptions],
) -> Likelihood:
    """Work out how likely the data are under a model, with its values as they are.

    Args:
        model: A `Model` or a `Fit`, the path of either, or the name of a built-in model. A fit gives its estimates, and
            those of its noise too.
        data: The `Cases` from `read_cases`, or a path or DataFrame that it can read.
        solver: "binomial" or "gillespie" for a particle filter; or "adaptive", "rk4" or "euler" for the exact value
            under the differential equations. With `particles`, those three filter a model that drifts. By default it is
            a stochastic fit's own, with its step, or else "adaptive".
        step: The solver's longest step, in days.
        particles: The number of particles in each filter. By default it is from 2,000 to 50,000, with more for a small
            model and few days.
        filters: The number of particle filters to run. By default it is 5.
        states: Whether a filter keeps its states and its predictions. It is quicker without them.
        population: The number of people at risk. It sets the model's parameter of that name.
        parameters: Values that replace the model's parameters or initial values, by name.
        series: The names of the observations to use. By default, all are used.
        start: The date of day 0. By default it is the model's own, or else where the data begin.
        until: The last date or day to use.
        threads: The number of threads, which changes no result. By default there is one for each core.
        seed: It fixes every random draw, so the same seed and inputs give the same numbers.
        period: The days that each new count covers, or 0 for all since the row before. By default it is told from the
            dates.
        **reading: How to read the file, as for `read_cases`: `region`, `columns`, `where`, `counts`, `date_order`,
            `year`, `weeks`, `decimal`, `encoding`, `sheet`, `layout`, `repeats`, `parts`, `gaps`, `falls` and `dumps`.

    Returns:
        The log-likelihood with its Monte Carlo error, the part of it that each value gives, and a filter's states.

    Raises:
        RunError: Every particle filter collapsed.

    Examples:
        >>> import pandas as pd
        >>> import seirkit as sk
        >>> weeks = pd.date_range("2025-01-05", periods=10, freq="W")
        >>> counts = [48, 131, 460, 1210, 3790, 7920, 11050, 7410, 3120, 1190]
        >>> cases = pd.DataFrame({"date": weeks, "new_cases": counts})
        >>> values = {"R0": 1.9, "initial_infectious": 7, "cases.dispersion": 50}
        >>> result = sk.likelihood("sir", cases, population=50_000, parameters=values)
        >>> round(result.estimate)
        -67
    """
    if isinstance(model, Fit) or is_saved_fit(model):
        fitted = model if isinstance(model, Fit) else load_fit(model)  # type: ignore[arg-type]
        model = fitted.model
        noise = fitted.parameters["estimate"].filter(list(noise_names(definition_of(model))))
        parameters = {**{str(name): value for name, value in noise.items()}, **(parameters or {})}
        record = record_of(fitted)
        if solver is None and record.particles:
            solver, filters = record.options["solver"], filters or FILTERS
            step = record.options["step"] if step is None and solver != "gillespie" else step
    solver = solver or "adaptive"
    chosen = _with_values(as_model(model), with_population(parameters, population) or {}, start)
    solver_options = checked_solver(chosen.definition, solver, step)
    wants_filter = particles is not None or filters is not None
    if wants_filter and not (solver in STOCHASTIC_METHODS or chosen.definition.walks):
        hint = f"For a particle filter, add {option('solver', 'binomial')}."
        raise bad_input(
            spelled("--particles and --repeats K", "particles and filters"),
            f"the solver {solver!r} draws nothing at random",
            hint,
        )
    particles, filters = checked_particles(chosen.definition, particles, filters)
    options = FitOptions(
        "map", solver_options, seed=whole_number(seed, "seed", 0, 2**64), particles=particles, filters=filters
    )
    names = chosen_series(chosen.definition, series)
    file, moments = file_and_moments(data, reading, names)
    request = FitRequest(chosen, options, names, until, period=period, moments=moments)
    result = Likelihood.__new__(Likelihood)
    with using_threads(None if threads is None else whole_number(threads, "threads", 1, _limits.THREADS)):
        result._results = run_likelihood(request, file, states)
    for caution in result.summary["cautions"]:
        warn(caution)
    return result


def _with_values(model: Model, parameters: Mapping[str, float], start: datetime.date | str | None) -> ChosenModel:
    """Nothing is estimated here, so a value with a prior can be set for only some regions or labels."""
    narrow = {name: value for name, value in parameters.items() if plain_name(name) != name}
    chosen = ChosenModel.of(model, {name: one for name, one in parameters.items() if name not in narrow}, start)
    given = {name: float(value[0]) for name, value in one_run(chosen.definition, narrow)[1].items()}
    return replace(chosen, model=with_values(chosen.model, given, keep_fitted=True), fixed={**chosen.fixed, **given})


class FitComparison:
    """A ranking of fits by AIC, from `compare_fits`."""

    __slots__ = ("_ranking",)
    _ranking: Ranking

    def __init__(self) -> None:
        raise TypeError("Call seirkit.compare_fits to make a FitComparison.")

    @property
    def table(self) -> pd.DataFrame:
        """The rows of comparison.csv: each `fit` with its `aic`, `delta_aic` and Akaike `weight`, the best first."""
        return pd.DataFrame(self._ranking.rows)

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of summary.json, such as the `finding`, the `fits` and any `cautions`."""
        rows, finding, cautions = self._ranking
        fits = [row._asdict() for row in rows]
        return {
            "format": _COMPARISON_FORMAT,
            "finding": finding,
            "fits": fits,
            "cautions": [*cautions],
            "version": __version__,
        }

    def save(self, folder: FilePath) -> None:
        """Write report.html, summary.json and comparison.csv.

        Either all of the files are written, or none is.

        Args:
            folder: The folder to write to. It is made if need be. It must not hold a saved fit.
        """
        check_is_not_saved_fit(folder)
        files = {"report.html": comparison_page.report(self._ranking), "summary.json": json_text(self.summary)}
        files["comparison.csv"] = frame_csv(self.table)
        write_whole({Path(folder, name): content for name, content in files.items()})

    def __repr__(self) -> str:
        return comparison_page.in_words(self._ranking)


def compare_fits(fits: Sequence[Fit | FilePath] | Mapping[str, Fit | FilePath]) -> FitComparison:
    """Rank fits to the same data by Akaike's information criterion (AIC).

    Args:
        fits: Two or more fits, each a `Fit` or the folder of a saved one. Pass a dict to give them names.

    Returns:
        The fits in order, with the lowest AIC first.

    Raises:
        InputError: The fits are not to the same values on the same dates.

    Examples:
        >>> import pandas as pd
        >>> import seirkit as sk
        >>> weeks = pd.date_range("2025-01-05", periods=10, freq="W")
        >>> counts = [48, 131, 460, 1210, 3790, 7920, 11050, 7410, 3120, 1190]
        >>> cases = pd.DataFrame({"date": weeks, "new_cases": counts})
        >>> fits = {name: sk.fit(name, cases, population=50_000) for name in ["seir", "sir"]}
        >>> sk.compare_fits(fits).table["fit"].tolist()
        ['sir', 'seir']
    """
    if isinstance(fits, str | os.PathLike | Fit):
        fits = [fits]
    records: dict[str, Any] = {}
    for given, one in fits.items() if isinstance(fits, Mapping) else ((None, one) for one in fits):
        if not isinstance(one, Fit | str | os.PathLike):
            raise bad_input("fits", "expected Fits, or the folders of saved ones")
        record = record_of(one if isinstance(one, Fit) else load_fit(one))
        name = f"{record.model_name} by {record.method}" if isinstance(one, Fit) else _folder_name(one)
        records[numbered(name if given is None else str(given), records)] = record
    result = FitComparison.__new__(FitComparison)
    result._ranking = rank(records)
    for caution in result._ranking.cautions:
        warn(caution)
    return result


def _folder_name(path: FilePath) -> str:
    whole = Path(path).resolve()
    return whole.parent.name if whole.name == "fit.json" else whole.name
