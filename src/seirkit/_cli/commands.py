"""What each command does. Each returns the exit status."""

import os
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import seirkit as sk
from seirkit._errors import bad_input, warn

_FORECAST_FILES = ("report.html", "forecast.csv", "summary.json")


def _given(arguments: Namespace, *names: str) -> dict[str, Any]:
    """Flags that were left out take the public function's own defaults."""
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def _check_distinct(outputs: Iterable[str | Path | None], inputs: Iterable[str | None]) -> None:
    taken = {os.path.realpath(path) for path in inputs if path and os.path.isfile(path)}
    for path in filter(None, outputs):
        if os.path.realpath(path) in taken:
            raise bad_input(
                str(path), "this command already reads or writes that file", "Choose another place to write."
            )
        taken.add(os.path.realpath(path))


def _save_forecast(result: "sk.Forecast", folder: str) -> int:
    result.save(folder)
    for note in result.summary["notes"]:
        print(f"note: {note}", file=sys.stderr)
    print(f"{result.finding}\nReport: {Path(folder, 'report.html')}")
    return 0


def demo(arguments: Namespace) -> int:
    return _save_forecast(sk.demo(**_given(arguments, "seed")), arguments.out)


def forecast(arguments: Namespace) -> int:
    _check_distinct((Path(arguments.out, name) for name in _FORECAST_FILES), [arguments.data, arguments.populations])
    cases = sk.read_cases(arguments.data, **_given(arguments, "region", "column", "counts", "date_order"))
    options = _given(arguments, "population", "populations", "horizon", "until", "incubation", "infectious", "seed")
    return _save_forecast(sk.forecast(cases, **options), arguments.out)


def simulate(arguments: Namespace) -> int:
    from seirkit._cli.run_values import run_values
    from seirkit._report.simulation import chart_format, csv_pieces

    _check_distinct([arguments.out, arguments.chart], [arguments.model, arguments.parameters])
    if arguments.chart:
        chart_format(arguments.chart)  # Before the work, not after it.
    model = sk.load_model(arguments.model)
    values = run_values(model, arguments.set, arguments.parameters)
    options = _given(arguments, "keep", "method", "step", "tolerance", "runs", "threads")
    result = sk.simulate(model, arguments.days, parameters=values, **options)
    if result.sizes.get("run", 1) > 1 and not arguments.parameters:
        warn("This method draws nothing at random, so the runs are all the same. To vary them, use --parameters.")
    if arguments.out is None and arguments.chart is None:
        sys.stdout.writelines(csv_pieces(result))
    else:
        sk.save_simulation(result, arguments.out, chart=arguments.chart)
    return int("failure" in result.coords and any(result["failure"].values))


def models(arguments: Namespace) -> int:
    descriptions = sk.list_models()
    for name, description in sorted(descriptions.items(), key=lambda item: (len(item[0]), item[0])):
        print(f"{name:<{max(map(len, descriptions))}}  {description}")
    return 0


def show(arguments: Namespace) -> int:
    model = sk.load_model(arguments.model)
    if arguments.out is not None:
        model.save(arguments.out, overwrite=arguments.overwrite)
        print(f"Wrote {arguments.out}", file=sys.stderr)
    print(model.equations())
    return 0


COMMANDS: dict[str, Callable[[Namespace], int]] = {
    command.__name__: command for command in (demo, forecast, simulate, models, show)
}
