"""The public compare, sweep, sensitivity and optimize."""

import copy
import datetime
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from seirkit import _limits
from seirkit._api.fit import Fit, chain_of, is_saved_fit, load_fit, record_of
from seirkit._api.forecast import Forecast
from seirkit._arguments import choice, number_between, whole_number
from seirkit._cluster import Scheduler, on_cluster
from seirkit._data.tables.writing import frame_pieces
from seirkit._errors import bad_input, gathered_warnings, listed, warn
from seirkit._files import Content, FilePath, json_text, write_whole
from seirkit._fitting.misfit import misfit_of
from seirkit._forecasting.saved_forecast import STATE_FILE, SavedForecast, load_saved_forecast, no_state_error
from seirkit._model.equations import held_still
from seirkit._model.language.definition import plain_name
from seirkit._model.language.document import plain
from seirkit._model.model import Model, as_model, definition_of, without_walks
from seirkit._model.provenance import Provenance
from seirkit._notes import Note
from seirkit._report.scenarios.comparison_page import comparison_page
from seirkit._report.scenarios.optimize_page import search_page, search_table
from seirkit._report.scenarios.page import Page
from seirkit._report.scenarios.sweep_pages import sensitivity_page, sweep_page
from seirkit._scenarios import sobol
from seirkit._scenarios.compare import (
    Comparison,
    in_the_past,
    middle,
    outcome_of,
    overriding,
    run_comparison,
    unfinished,
    weekly_limits,
)
from seirkit._scenarios.experiment_options import Source, make_experiment, replaced_formulas
from seirkit._scenarios.optimize import GOALS, search
from seirkit._scenarios.ranges import uncertain_inputs, varied_values
from seirkit._scenarios.scenario_file import BASELINE, read_capacities, read_scenario_file
from seirkit._scenarios.sweep import chance_targets, run_sweep
from seirkit._spelling import name_option, spelled

SUMMARY_FORMAT = 1
Value = float | datetime.date | str


class WhatIf:
    """The result of `compare`, `optimize`, `sweep` or `sensitivity`.

    In a notebook it shows as its finding and chart.
    """

    __slots__ = ("_files", "_page", "_summary", "_tables")
    _page: Page
    _tables: dict[str, pd.DataFrame]  # By file, the main one first.
    _files: dict[str, Content]
    _summary: dict[str, Any]

    def __init__(self) -> None:
        raise TypeError("Call seirkit.compare, sweep, sensitivity or optimize to make a WhatIf.")

    @property
    def finding(self) -> str:
        """The result in plain sentences, with a line for each scenario or measure."""
        return "\n".join(self._page.finding)

    @property
    def table(self) -> pd.DataFrame:
        """The rows of summary.csv after `compare` or `optimize`, and otherwise those of sweep.csv or indices.csv."""
        return next(iter(self._tables.values())).copy()

    @property
    def curves(self) -> pd.DataFrame:
        """The rows of curves.csv: each scenario's quantities by day. Only `compare` and `optimize` have any."""
        return self._tables.get("curves.csv", pd.DataFrame()).copy()

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of summary.json, such as the `finding`, any `cautions`, and what `optimize` has `found`."""
        page = self._page
        experiment = self._page.experiment
        drawn = {
            name: middle(values) for name, values in experiment.values.items() if plain_name(name) in experiment.fitted
        }
        options = experiment.options | self._summary.get("options", {})
        return {
            "format": SUMMARY_FORMAT,
            "finding": self.finding,
            **copy.deepcopy(self._summary),
            "parameters": {
                name: dict(zip(("estimate", "lower", "upper"), one, strict=True)) for name, one in drawn.items()
            },
            "cautions": [note.text for note in page.notes if note.is_caution],
            "notes": [note.text for note in page.notes if not note.is_caution],
            **Provenance(options, experiment.inputs, experiment.seed).as_json(),
        }

    def save(self, folder: FilePath) -> None:
        """Write report.html, summary.json and the tables.

        Either all of the files are written, or none is.

        Args:
            folder: The folder to write to. It is made if need be. It must not hold a saved fit, or a forecast's saved
                state.
        """
        if is_saved_fit(folder) or Path(folder, STATE_FILE).is_file():
            kind = "fit" if is_saved_fit(folder) else "forecast"
            problem = f"this would replace the report of the {kind} that is saved here"
            raise bad_input(os.fspath(folder), problem, "Choose another folder.")
        # A user may have edited an earlier copy of an example.
        files = {
            name: one
            for name, one in what_if_files(self).items()
            if name not in self._files or not Path(folder, name).exists()
        }
        write_whole({Path(folder, name): content for name, content in files.items()})

    def __repr__(self) -> str:
        return f"<seirkit.WhatIf: {self._page.finding[0]}>"

    def _repr_html_(self) -> str:
        return self._page.notebook_view()


def what_if_files(result: WhatIf) -> dict[str, Content]:
    files: dict[str, Content] = {"report.html": result._page.html(), "summary.json": json_text(result.summary)}
    return files | {name: frame_pieces(table) for name, table in result._tables.items()} | result._files


def compare(
    scenarios: FilePath | Mapping[str, Any],
    *,
    runs: int | None = None,
    seed: int | None = None,
    scheduler: Scheduler = None,
) -> WhatIf:
    """Run each scenario beside the baseline, on the same draws and random numbers.

    Args:
        scenarios: The path of a scenarios file, the name of a built-in example, or a dict of that file's keys. In a
            dict, `model` may be a `Model`, `fit` a `Fit`, and `forecast` a `Forecast`.
        runs: The number of runs of each scenario, in place of the file's.
        seed: The seed of the random draws, in place of the file's.
        scheduler: A Dask client, or the address of its scheduler, to spread the work over a cluster.

    Returns:
        The result, whose `table` has a row for each `scenario`, `quantity` and `measure`. It gives the median `value`
        and its `change` from the baseline, each with a 95% interval.

    Examples:
        >>> import seirkit as sk
        >>> distancing = {"from": 30, "scale": {"R0": 0.5}}
        >>> scenarios = {"model": "seir", "days": 365, "scenarios": {"distancing": distancing}}
        >>> table = sk.compare(scenarios).table
        >>> peaks = table.query("quantity == 'I' and measure == 'peak'")
        >>> peaks.set_index("scenario")["value"].round(-2).to_dict()
        {'baseline': 86300.0, 'distancing': 8500.0}
    """
    with on_cluster(scheduler), gathered_warnings() as cautions:
        file = read_scenario_file(scenarios, _given(runs=runs, seed=seed), _open_any)
        comparison = run_comparison(file)
    tables = {"summary.csv": comparison.table, "curves.csv": comparison.curves}
    return _result(
        comparison_page(comparison), cautions, tables, {}, {"scenarios.toml": file.text} if file.text else {}
    )


def optimize(
    scenarios: FilePath | Mapping[str, Any],
    *,
    scenario: str | None = None,
    find: str = "mildest",
    limit: Mapping[str, float] | None = None,
    chance: float = 0.9,
    runs: int | None = None,
    seed: int | None = None,
    scheduler: Scheduler = None,
) -> WhatIf:
    """Find the mildest or latest form of a scenario that keeps quantities within limits.

    Args:
        scenarios: The path of a scenarios file, the name of a built-in example, or a dict of that file's keys. In a
            dict, `model` may be a `Model`, `fit` a `Fit`, and `forecast` a `Forecast`.
        scenario: The name of the scenario, if there are several. It should be the strongest measure that could be
            taken.
        find: "mildest" scales all of its changes down together. "latest" moves all of its days.
        limit: The most that each quantity may be on any day, by name. By default it is the file's `capacity`.
        chance: The least share of the runs that must keep every limit.
        runs: The number of runs of each scenario, in place of the file's.
        seed: The seed of the random draws, in place of the file's.
        scheduler: A Dask client, or the address of its scheduler, to spread the work over a cluster.

    Returns:
        That form of the scenario, compared with the baseline. The answer is in `summary["found"]`, which is None if no
        form keeps the limits.

    Examples:
        >>> import seirkit as sk
        >>> distancing = {"from": 30, "scale": {"R0": 0.5}}
        >>> scenarios = {"model": "seir", "days": 365, "scenarios": {"distancing": distancing}}
        >>> found = sk.optimize(scenarios, limit={"I": 40_000}).summary["found"]
        >>> round(found["scale"]["R0"], 2)  # a cut of 30% is enough
        0.7
    """
    goal = choice(find, "find", GOALS)
    chance = number_between(chance, "chance", 0.01, 1)
    with on_cluster(scheduler), gathered_warnings() as cautions:
        file = read_scenario_file(scenarios, _given(runs=runs, seed=seed), _open_any)
        experiment = file.experiment
        by_name = {one.name: one for one in file.scenarios[1:]}
        if not by_name or (scenario is None and len(by_name) > 1):
            hint = (
                f"Choose among {listed(by_name)}, like {name_option('scenario', next(iter(by_name)))}."
                if by_name
                else "Add one, under [scenarios.NAME]."
            )
            raise bad_input("scenario", f"the file has {'several' if by_name else 'none'}", hint)
        chosen = by_name[next(iter(by_name)) if scenario is None else choice(scenario, "scenario", by_name)]
        limits = read_capacities(plain(limit), "limit", experiment) if limit else file.capacities
        if not limits:
            level = experiment.catalogue.main_level.name
            example = spelled(f"--limit {level}=1000", f"limit={ {level: 1000} }")
            raise bad_input("limit", "it is missing", f"Add one like {example}, or a [capacity] to the file.")
        found = search(experiment, chosen, limits, goal, chance)
        quantities = list(dict.fromkeys([*experiment.catalogue.outcomes.values(), *limits, *file.quantities]))
        forms = {BASELINE: experiment.changed([]), chosen.name: experiment.changed(chosen.changes, *found.form)}
        outcomes = {name: outcome_of(ready, quantities, limits) for name, ready in forms.items()}
    file = replace(file, scenarios=[file.scenarios[0], chosen], capacities=limits)
    comparison = Comparison(
        file,
        quantities,
        outcomes,
        [
            *overriding(chosen, experiment),
            *in_the_past(chosen, experiment, found.form[1]),
            *weekly_limits(experiment, limits),
            *unfinished(experiment, outcomes),
        ],
    )
    options = {
        "scenario": chosen.name,
        "find": goal,
        "chance": chance,
        "limit": {q.name: one for q, one in limits.items()},
    }
    summary = {
        "found": found.answer(chosen, experiment.start),
        "is_needed": found.baseline.chance < chance,
        "options": options,
    }
    tables = {
        "summary.csv": comparison.table,
        "curves.csv": comparison.curves,
        "search.csv": search_table(found, comparison),
    }
    return _result(search_page(found, comparison), cautions, tables, summary)


def sweep(
    model: Model | Fit | FilePath,
    days: int,
    vary: Mapping[str, Sequence[Value]],
    *,
    measures: Sequence[str] = (),
    at_least: int | Sequence[int] = (),
    parameters: Mapping[str, float] | None = None,
    priors: bool = False,
    method: str = "adaptive",
    step: float | None = None,
    runs: int | None = None,
    seed: int = 0,
    scheduler: Scheduler = None,
) -> WhatIf:
    """Run a model at every point of a grid of one or two values.

    Args:
        model: A `Model` or a `Fit`, the path of either, or the name of a built-in model. A fit's uncertainty gives each
            point an interval.
        days: The last day to simulate.
        vary: One or two parameters or initial values, each with the list of its values.
        measures: What to measure in each run, like "peak:I", "peak_day:I", "final:R" or "total:cases". By default they
            are the cases, any deaths, and one peak.
        at_least: Also measure the chance of at least this many new cases. Something must vary between the runs.
        parameters: Other values to fix, by name.
        priors: Whether to draw from the model's priors, which gives each point an interval.
        method: The solver, as for `simulate`. A Markov chain ("gillespie" or "binomial") gives each point an interval.
        step: The solver's longest step, in days.
        runs: The number of runs at each point, if anything varies between them. By default it is 200.
        seed: It fixes every random draw, so the same seed and inputs give the same numbers.
        scheduler: A Dask client, or the address of its scheduler, to spread the work over a cluster.

    Returns:
        The result, whose `table` has a row for each point and measure, with its `value`, `lower` and `upper`.

    Examples:
        >>> import seirkit as sk
        >>> result = sk.sweep("sir", 365, {"R0": [1.5, 2, 3]}, measures=["final:R"])
        >>> (result.table["value"] / 1_000_000).round(2).tolist()  # the attack rates
        [0.58, 0.8, 0.94]
    """
    keys = _given(days=days, set=plain(parameters), priors=priors, method=method, step=step, runs=runs, seed=seed)
    with on_cluster(scheduler), gathered_warnings() as cautions:
        experiment = make_experiment(_open_either(model), keys, usual_runs=200)
        axes = varied_values(experiment, vary, parameters)
        if not 1 <= len(axes) <= 2 or min(len(set(values)) for values in axes.values()) < 2:
            raise bad_input("vary", "expected one or two names, each with several values", "For more, use sensitivity.")
        axes = {name: pd.unique(values) for name, values in axes.items()}
        targets = experiment.catalogue.targets([measures] if isinstance(measures, str) else measures)
        targets += chance_targets(experiment, at_least if isinstance(at_least, Iterable) else [at_least])
        table = run_sweep(experiment, axes, targets)
    notes = [
        Note(f"The sweep's values of {one} take the place of its draws.") for one in axes if one in experiment.fitted
    ]
    experiment = replace(
        experiment, notes=[*experiment.notes, *notes, *replaced_formulas(experiment.model, axes, True)]
    )
    options = {"vary": {name: values.tolist() for name, values in axes.items()}, "parameters": plain(parameters)}
    summary = {"options": options | {"measures": [one.name for one in targets], "priors": priors}}
    return _result(sweep_page(experiment, axes, targets, table), cautions, {"sweep.csv": table}, summary)


def sensitivity(
    model: Model | FilePath,
    days: int,
    vary: Mapping[str, Sequence[Value]] | None = None,
    *,
    measures: Sequence[str] = (),
    parameters: Mapping[str, float] | None = None,
    runs: int = 50_000,
    seed: int = 0,
    scheduler: Scheduler = None,
) -> WhatIf:
    """Find which values matter most, by Sobol indices: the share of each measure's variance that is due to each.

    Args:
        model: A `Model`, the path of a model file, or the name of a built-in model.
        days: The last day to simulate.
        vary: The lowest and highest value for each name, between which it is uniform. By default, every value that has
            a prior or bounds is drawn from those.
        measures: What to measure in each run, like "peak:I", "peak_day:I", "final:R" or "total:cases". By default they
            are the cases, any deaths, and one peak.
        parameters: Other values to fix, by name.
        runs: About how many runs to make in all.
        seed: It fixes every random draw, so the same seed and inputs give the same numbers.
        scheduler: A Dask client, or the address of its scheduler, to spread the work over a cluster.

    Returns:
        The result, whose `table` has a row for each measure and `parameter`. `first` is the share that it explains
        alone, and `total` includes its interactions. Each has a 95% interval.

    Examples:
        >>> import seirkit as sk
        >>> ranges = {"R0": (1.5, 3), "infectious_period": (3, 7)}
        >>> result = sk.sensitivity("sir", 365, ranges, measures=["final:R"], runs=5000)
        >>> result.table.set_index("parameter")["total"].round(1).to_dict()
        {'R0': 1.0, 'infectious_period': 0.0}
    """
    with on_cluster(scheduler), gathered_warnings() as cautions:
        written = as_model(model)
        experiment = make_experiment(
            Source(without_walks(written)), _given(days=days, set=plain(parameters), seed=seed)
        )
        inputs, ranges = uncertain_inputs(experiment, vary, parameters)
        targets = experiment.catalogue.targets([measures] if isinstance(measures, str) else measures)
        size = sobol.design_size(whole_number(runs, "runs", 100, _limits.STUDY_RUNS // 2), len(inputs))
        table = sobol.sobol_indices(experiment, inputs, targets, size)
    notes = [*replaced_formulas(experiment.model, inputs, True), *held_still(definition_of(written), "Sobol indices")]
    experiment = replace(experiment, notes=[*experiment.notes, *notes])
    made = size * sobol.DESIGNS * (len(inputs) + 2)
    options = {"vary": ranges, "parameters": plain(parameters), "measures": [one.name for one in targets], "runs": made}
    return _result(
        sensitivity_page(experiment, ranges, targets, table, made),
        cautions,
        {"indices.csv": table},
        {"options": options},
    )


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _open_any(kind: str, source: Any) -> Source | SavedForecast:
    if kind != "forecast":
        return _open(kind, source)
    if isinstance(source, str | os.PathLike):
        return load_saved_forecast(source)
    if not isinstance(source, Forecast):
        raise bad_input("forecast", "expected a Forecast, or the folder of a saved one")
    if source._forecasts.state is None:
        raise no_state_error("forecast")
    return source._forecasts.state


def _open(kind: str, source: Any) -> Source:
    if kind == "model":
        return Source(as_model(source))
    if not isinstance(source, Fit | str | os.PathLike):
        raise bad_input("fit", "expected a Fit, or the folder of a saved one")
    fit = source if isinstance(source, Fit) else load_fit(source)
    record = record_of(fit)
    last_day = max(int(row.day) for series in record.series for row in series.rows if not row.is_test)
    return Source(fit.model, fit.draws, tuple(record.cautions), misfit_of(record), last_day, chain=chain_of(fit))


def _open_either(source: Model | Fit | FilePath) -> Source:
    return _open("fit" if isinstance(source, Fit) or is_saved_fit(source) else "model", source)


def _result(
    page: Page,
    cautions: list[str],
    tables: dict[str, pd.DataFrame],
    summary: dict[str, Any],
    files: Mapping[str, Content] | None = None,
) -> WhatIf:
    result = WhatIf.__new__(WhatIf)
    if misfit := page.experiment.misfit:
        page = replace(page, finding=[f"{misfit}, so do not rely on this. {page.finding[0]}", *page.finding[1:]])
    result._page = replace(page, notes=[*page.experiment.notes, *page.notes, *(Note(text, True) for text in cautions)])
    result._tables = tables
    result._summary = summary
    result._files = dict(files or {})
    for note in result._page.notes:
        if note.is_caution:
            warn(note.text)
    return result
