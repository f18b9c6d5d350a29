"""What each command does. Each returns the exit status."""

import io
import os
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, Protocol

import seirkit as sk
from seirkit import _limits
from seirkit._arguments import whole_number
from seirkit._cli.flags import check_distinct, chosen_model, given, input_paths, reading_and_filters, reading_options
from seirkit._errors import bad_input, one_line, warn
from seirkit._files import check_is_new

_OUTBREAK_FLAGS = ("generation_time", "incubation", "infectious", "delay", "vintages", "completeness", "seed")
_FORECASTER_FLAGS = (*_OUTBREAK_FLAGS, "population", "populations", "horizon", "units", "signal", "hemisphere")
_MOST_RUNS_DRAWN = 10_000


class _Result(Protocol):
    def save(self, folder: str) -> None: ...


def _save(result: _Result, notes: Iterable[str], finding: str, folder: str) -> int:
    result.save(folder)
    for note in notes:
        print(f"note: {note}", file=sys.stderr)
    print(f"{finding}\nReport: {Path(folder, 'report.html')}")
    return 0


def _save_forecast(result: "sk.Forecast", folder: str) -> int:
    summary = result.summary
    lines = [result.finding, *([summary["drivers"]["finding"]] if summary.get("drivers") else [])]
    lines += [summary["record"]["finding"]] if "record" in summary else []
    lines += [f"Since {summary['changes']['since']}: {summary['changes']['finding']}"] if "changes" in summary else []
    lines += [f"In {name}: {text}" for name, text in summary.get("sequels", {}).items()]
    _save(result, summary["notes"], "\n".join(lines), folder)
    if summary["submission"]:
        print("Submission:", Path(folder, summary["submission"]))
    for text in summary.get("left_out", []):
        print("Left out:", text)
    return 0


def demo(arguments: Namespace) -> int:
    return _save_forecast(sk.demo(**given(arguments, "seed")), arguments.out)


def forecast(arguments: Namespace) -> int:
    from seirkit._api.forecast import FILES
    from seirkit._cli.run_values import run_values

    check_distinct((Path(arguments.out, name) for name in FILES), input_paths(arguments))
    options = given(arguments, *_FORECASTER_FLAGS, "until", "start", "hub", "rate_changes")
    options |= given(arguments, "samples", "target", "reference_date", "submission", "scheduler", "previous")
    options |= {"parameters": dict(arguments.set), "capacity": dict(arguments.capacity)}
    models = [] if arguments.model is None else [chosen_model(arguments)]
    if models:
        options |= {"model": models[0], "parameters": run_values(models[0], arguments.set, None, arguments.start)}
    elif arguments.regions or arguments.flows:
        raise bad_input("--regions and --flows", "these apply to a model of your choice", "Add --model.")
    return _save_forecast(sk.forecast(arguments.data, **options, **_reading_for(arguments, models)), arguments.out)


def rt(arguments: Namespace) -> int:
    from seirkit._api.rt import FILES

    check_distinct((Path(arguments.out, name) for name in FILES), input_paths(arguments))
    options = given(arguments, *_OUTBREAK_FLAGS, "until", "method", "window") | _reading_for(arguments, [])
    result = sk.rt(arguments.data, **options)
    return _save(result, result.summary["notes"], result.finding, arguments.out)


def _reading_for(arguments: Namespace, models: list["sk.Model"]) -> dict[str, Any]:
    from seirkit._forecasting.fitted_model import counted_series
    from seirkit._model.model import definition_of

    is_fitted = bool(models) and not definition_of(models[0]).walks
    wanted = arguments.series or next((name.partition("@")[0] for name, _ in getattr(arguments, "capacity", [])), None)
    series = counted_series(definition_of(models[0]), arguments.series) if is_fitted else wanted
    return reading_options(arguments, series or "cases") | given(arguments, "series")


def backtest(arguments: Namespace) -> int:
    from seirkit._cli.run_values import run_values
    from seirkit._report.backtest.files import FILES

    inputs = [*input_paths(arguments), *(arguments.models or []), *(arguments.forecasts or [])]
    check_distinct((Path(arguments.out, name) for name in FILES), inputs)
    options = given(arguments, *_FORECASTER_FLAGS)
    options |= given(arguments, "first", "last", "every", "forecasts", "target", "models", "start")
    models = [sk.load_model(name) for name in arguments.models or [] if name != "default"]
    values: Any = run_values(models[0], arguments.set, None, arguments.start) if models else dict(arguments.set)
    options |= given(arguments, "scheduler") | _reading_for(arguments, models)
    try:
        result = sk.backtest(
            arguments.data, parameters=values, checkpoints=Path(arguments.out, "unfinished"), **options
        )
    except KeyboardInterrupt:
        print("The finished rounds are kept. To go on, run the same command again.", file=sys.stderr)
        raise
    return _save(result, result.summary["notes"], result.finding, arguments.out)


def data(arguments: Namespace) -> int:
    from seirkit._data.tables.writing import check_table_name

    outputs = [arguments.out, arguments.anomalies]
    check_distinct(outputs, input_paths(arguments))
    for path in filter(None, outputs):
        check_table_name(path)
    cases = sk.read_cases(arguments.data, **reading_options(arguments))
    description = str(cases)
    cases.save(arguments.out, anomalies=arguments.anomalies)
    print(description)
    for path in filter(None, outputs):
        print(f"Wrote {path}", file=sys.stderr)
    return 0


def risk(arguments: Namespace) -> int:
    from seirkit._api.risk import FILES
    from seirkit._cli.run_values import run_values, with_prior_draws

    check_distinct((Path(arguments.out, name) for name in FILES), input_paths(arguments))
    model = chosen_model(arguments)
    values = run_values(model, arguments.set, arguments.parameters)
    if arguments.from_priors:
        values = with_prior_draws(
            model, values, ({} if arguments.parameters else {"runs": 200}) | given(arguments, "runs", "seed")
        )
    options = given(arguments, "origin", "cases", "days", "ban", "ban_cut", "screening", "method", "map", "seed")
    result = sk.risk(model, parameters=values, **options)
    return _save(result, [], repr(result), arguments.out)


def simulate(arguments: Namespace) -> int:
    import numpy as np

    from seirkit._cli.run_values import run_values, with_prior_draws
    from seirkit._data.tables.writing import check_table_name
    from seirkit._engine.core.methods import STOCHASTIC_METHODS
    from seirkit._model.model import definition_of
    from seirkit._report.simulation.files import chart_format, csv_pieces
    from seirkit._simulation.final_size import has_final_sizes, no_final_sizes_error, sizes_in_words
    from seirkit._simulation.summary import fate_in_words, has_failed

    outputs = [arguments.out, arguments.chart, arguments.summary, arguments.final_sizes]
    check_distinct(outputs, input_paths(arguments))
    # Before the work, not after it.
    for path in filter(None, (arguments.out, arguments.summary, arguments.final_sizes)):
        check_table_name(path, " For a picture, use --chart.")
    if arguments.chart:
        chart_format(arguments.chart)
    model = chosen_model(arguments)
    values = run_values(model, arguments.set, arguments.parameters)
    if arguments.from_priors:
        values = with_prior_draws(model, values, given(arguments, "runs", "seed") | {"noise": arguments.observe})
    options = given(arguments, "keep", "method", "step", "tolerance", "runs", "threads", "seed", "order", "hbar")
    options |= given(arguments, "reproduction", "scheduler", "observe", "period")
    runs = max([np.size(one) for one in values.values()] + [arguments.runs or 1])
    sizes = [whole_number(size, "--at-least", 0, int(_limits.COUNT)) for size in arguments.at_least]
    wants_sizes = bool(sizes or arguments.final_sizes)
    if wants_sizes and (runs == 1 or arguments.method not in STOCHASTIC_METHODS):
        raise no_final_sizes_error()
    # A chart of a few runs has more in it, such as sums over regions.
    is_summed_up = (
        not arguments.out
        and runs > 1
        and (runs > _MOST_RUNS_DRAWN if arguments.chart else arguments.summary or wants_sizes)
    )
    result = sk.simulate(model, arguments.days, parameters=values, summary=bool(is_summed_up), **options)
    is_random = arguments.method in STOCHASTIC_METHODS or definition_of(model).walks or arguments.observe
    if runs > 1 and not (arguments.parameters or arguments.from_priors or is_random):
        warn("This method draws nothing at random, so the runs are all the same. To vary them, use --parameters.")
    if wants_sizes and not has_final_sizes(result):
        raise no_final_sizes_error()
    if any(outputs):
        sk.save_simulation(result, arguments.out, **given(arguments, "chart", "summary", "final_sizes"))
    elif not sizes:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")  # As in a file, whatever the console's own code page.
        sys.stdout.writelines(csv_pieces(result))
    if fate := fate_in_words(result):
        print(fate, file=sys.stderr)
        # It is the result itself if it was asked for.
        print(sizes_in_words(result, sizes), file=sys.stdout if sizes else sys.stderr)
    return int(has_failed(result).any() or result.attrs.get("failed runs", 0) > 0)


def fit(arguments: Namespace) -> int:
    from seirkit._api.fit import FILES
    from seirkit._cli.run_values import run_values

    check_distinct((Path(arguments.out, name) for name in FILES), input_paths(arguments))
    model = chosen_model(arguments)
    options = given(arguments, "method", "series", "start", "until", "test", "solver", "step", "starts", "steps")
    options |= given(arguments, "horizon", "seed", "period", "population") | reading_and_filters(arguments)
    options |= given(arguments, "particles", "passes", "profile", "scheduler")
    fixed: Any = run_values(model, arguments.set, None, arguments.start)
    unfinished = Path(arguments.out, "unfinished")
    try:
        result = sk.fit(model, arguments.data, parameters=fixed, checkpoints=unfinished, **options)
    except KeyboardInterrupt:
        if unfinished.is_dir():
            print("The finished work is kept. To go on, run the same command again.", file=sys.stderr)
        raise
    return _save(result, result.summary["notes"], repr(result), arguments.out)


def likelihood(arguments: Namespace) -> int:
    from seirkit._api.fit import check_is_not_saved_fit
    from seirkit._api.likelihood import FILES
    from seirkit._cli.run_values import run_values

    check_distinct((Path(arguments.out, name) for name in FILES), input_paths(arguments))
    check_is_not_saved_fit(arguments.out)
    fitted, model = _fit_or_model(arguments)
    options = given(arguments, "series", "start", "until", "solver", "step", "particles", "threads")
    options |= given(arguments, "seed", "period", "population") | reading_and_filters(arguments)
    options["parameters"] = run_values(model, arguments.set, None, arguments.start)
    result = sk.likelihood(fitted or model, arguments.data, states=not arguments.no_states, **options)
    return _save(result, result.summary["notes"], repr(result), arguments.out)


def compare_fits(arguments: Namespace) -> int:
    result = sk.compare_fits(arguments.fits)
    return _save(result, [], repr(result), arguments.out)


def _fit_or_model(arguments: Namespace) -> tuple["sk.Fit | None", "sk.Model"]:
    from seirkit._api.fit import is_saved_fit

    fitted = sk.load_fit(arguments.model) if is_saved_fit(arguments.model) else None
    if fitted and (arguments.regions or arguments.flows):
        raise bad_input("--regions and --flows", "a saved fit has its own", "Name its fitted-model.toml instead.")
    return fitted, fitted.model if fitted else chosen_model(arguments)


def _save_what_if(result: "sk.WhatIf", folder: str) -> int:
    return _save(result, result.summary["notes"], result.finding, folder)


def compare(arguments: Namespace) -> int:
    return _save_what_if(
        sk.compare(arguments.scenarios, **given(arguments, "runs", "seed", "scheduler")), arguments.out
    )


def optimize(arguments: Namespace) -> int:
    options = given(arguments, "scenario", "find", "chance", "runs", "seed", "scheduler")
    return _save_what_if(sk.optimize(arguments.scenarios, limit=dict(arguments.limit or []), **options), arguments.out)


def sweep(arguments: Namespace) -> int:
    from seirkit._api.fit import chain_of
    from seirkit._cli.run_values import run_values, varied_values

    fitted, model = _fit_or_model(arguments)
    options = given(arguments, "measures", "at_least", "method", "step", "runs", "seed", "scheduler")
    if fitted and (chain := chain_of(fitted)):
        options.setdefault("method", chain[0])
    options["priors"] = arguments.from_priors
    options["parameters"] = run_values(model, arguments.set, None)
    vary = varied_values(model, arguments.vary, 41)
    return _save_what_if(sk.sweep(fitted or model, arguments.days, vary, **options), arguments.out)


def sensitivity(arguments: Namespace) -> int:
    from seirkit._cli.run_values import run_values, varied_values

    model = chosen_model(arguments)
    options = given(arguments, "measures", "runs", "seed", "scheduler")
    options["parameters"] = run_values(model, arguments.set, None)
    vary = varied_values(model, arguments.vary, 2)
    return _save_what_if(sk.sensitivity(model, arguments.days, vary, **options), arguments.out)


def serve(arguments: Namespace) -> int:
    # With no screen, a text browser would take over the terminal.
    has_screen = sys.platform != "linux" or not {"DISPLAY", "WAYLAND_DISPLAY"}.isdisjoint(os.environ)
    browser = sys.stdout.isatty() and has_screen and not arguments.no_browser
    sk.serve(port=arguments.port, browser=browser, workspaces=arguments.workspaces)
    return 0


def reproduce(arguments: Namespace) -> int:
    check_distinct([Path(arguments.out, "results.csv")], arguments.data or [])
    result = sk.reproduce(arguments.paper, **given(arguments, "data", "regions", "flows", "seed"))
    return _save(result, [], repr(result), arguments.out)


def homotopy(arguments: Namespace) -> int:
    from seirkit._cli.run_values import run_values
    from seirkit._report.simulation.homotopy_files import save_series

    model = chosen_model(arguments)
    values: Any = run_values(model, arguments.set, None)
    series = sk.homotopy_series(model, parameters=values, **given(arguments, "order", "hbar"))
    save_series(series, 1 if arguments.day is None else arguments.day, arguments.out)
    print(series.coefficients.to_string(float_format="{:.6g}".format))
    print(f"The hbar curve: {Path(arguments.out, 'hbar.png')}")
    return 0


def models(arguments: Namespace) -> int:
    descriptions = sk.list_models()
    for name, description in sorted(descriptions.items(), key=lambda item: (len(item[0]), item[0])):
        print(f"{name:<{max(map(len, descriptions))}}  {description}")
    return 0


def show(arguments: Namespace) -> int:
    from seirkit._cli.run_values import run_values
    from seirkit._simulation.parameter_table import with_fixed_values

    check_distinct([arguments.diagram, arguments.out], [])
    model = chosen_model(arguments)
    model, _ = with_fixed_values(model, run_values(model, arguments.set, None))
    try:
        reproduction = str(sk.reproduction_number(model))
    except sk.InputError as error:
        reproduction = one_line(error)
    if arguments.out is not None and not arguments.overwrite:
        check_is_new(arguments.out)
    if arguments.diagram is not None:
        sk.save_diagram(model, arguments.diagram)
    if arguments.out is not None:
        model.save(arguments.out, overwrite=True)
    for path in filter(None, (arguments.out, arguments.diagram)):
        print(f"Wrote {path}", file=sys.stderr)
    print(f"{model.equations(expanded=arguments.expanded)}\n\n{reproduction}")
    return 0


COMMANDS: dict[str, Callable[[Namespace], int]] = {
    command.__name__.replace("_", "-"): command
    for command in (
        demo,
        forecast,
        rt,
        backtest,
        data,
        simulate,
        fit,
        likelihood,
        compare_fits,
        risk,
        compare,
        optimize,
        sweep,
        sensitivity,
        serve,
        reproduce,
        homotopy,
        models,
        show,
    )
}
