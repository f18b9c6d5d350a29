"""The commands and their flags. This imports nothing heavy, so that --help is instant."""

import argparse
import re
from typing import NoReturn

from seirkit._errors import InputError, nearest, quoted
from seirkit._version import __version__


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}\nSee: {self.prog} --help")


def _number(text: str) -> float:
    # Only groups of three, since 1,5 may well mean one and a half.
    plain = text.replace(",", "") if re.fullmatch(r"\d{1,3}(,\d{3})+", text) else text
    try:
        return int(plain) if plain.isdecimal() else float(plain)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{quoted(text)} is not a number") from None


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals or not name.strip():
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, but got {quoted(text)}")
    return name.strip(), value


def _count_column(text: str) -> str:
    series, equals, column = text.partition("=")
    if equals and series != "cases":
        raise argparse.ArgumentTypeError(f"unknown series {quoted(series)}. {nearest(series, ['cases'])}")
    return column if equals else text


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="seirkit",
        description="Outbreak models and forecasts.",
        epilog="Start with: seirkit demo",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"seirkit {__version__}")
    commands = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        # An abbreviated flag could stop working when a later release adds another.
        return commands.add_parser(
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.", allow_abbrev=False
        )

    _add_forecast_output(command("demo", "forecast Wuhan's cases as they stood on 13 February 2020"))
    _add_forecast(command("forecast", "forecast from a file of case counts, and write a report"))
    _add_simulate(command("simulate", "run a model, and write a row for each day"))
    command("models", "list the built-in models")
    show = command("show", "print a model's equations, or write its file out to edit")
    _add_model(show)
    show.add_argument("--out", metavar="FILE", help="write the model file here")
    show.add_argument("--overwrite", action="store_true", help="replace that file if it exists")
    return parser


def _add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a model file, or a name from 'seirkit models'")


def _add_forecast_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        metavar="DIR",
        default="out",
        help="folder for report.html, forecast.csv and summary.json (default: out)",
    )
    parser.add_argument("--seed", metavar="N", type=_number, help="fixes every random draw (default: 0)")


def _add_forecast(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", metavar="DATA", help="a CSV file with a date and a count for each day or week")
    add = parser.add_argument
    add("--population", metavar="N", type=_number, help="the number of people at risk")
    add("--populations", metavar="CSV", help="or a table with a 'population' column and a row for the region")
    add("--horizon", metavar="K", type=_number, help="periods to forecast (default: 14 days or 4 weeks)")
    add("--until", metavar="DATE", help="use no data after this date, like 2020-02-13")
    add("--incubation", metavar="DAYS", type=_number, help="mean time from infection to being infectious (default: 5)")
    add("--infectious", metavar="DAYS", type=_number, help="mean time for which a case infects others (default: 3)")
    _add_forecast_output(parser)
    add = parser.add_argument_group("reading the file").add_argument
    add("--region", metavar="NAME", help="the place to read, or a name for the file's one place")
    add("--column", metavar="NAME", type=_count_column, help="the column of counts (also written cases=NAME)")
    add("--counts", choices=["new", "cumulative"], help="what that column holds (default: told from the file)")
    add("--date-order", choices=["day-first", "month-first"], help="for dates like 03/04/2020")


def _add_simulate(parser: argparse.ArgumentParser) -> None:
    _add_model(parser)
    add = parser.add_argument
    add("--days", metavar="N", type=_number, required=True, help="the last day")
    add("--out", metavar="CSV", help="the file to write (default: print it, unless there is a chart)")
    add("--chart", metavar="FILE", help="draw a chart: .png, .svg, .pdf or .html")
    add(
        "--set",
        metavar="NAME=VALUE",
        type=_assignment,
        action="append",
        default=[],
        help="replace a parameter or an initial value; may be repeated",
    )
    add("--parameters", metavar="CSV", help="a table of such values, to make one run for each row")
    add("--keep", metavar="NAME", action="append", help="write only this column; may be repeated")
    add("--method", metavar="NAME", help="adaptive (the default), rk4 or euler")
    add("--step", metavar="H", type=_number, help="the longest step in days (default: 0.25 for rk4, otherwise 1)")
    add("--tolerance", metavar="X", type=_number, help="the relative error of an adaptive step (default: 1e-6)")
    add("--runs", metavar="N", type=_number, help="repeat the run")
    add("--threads", metavar="N", type=_number, help="default: one for each core")
    add("--seed", metavar="N", type=_number, help="fixes every random draw; these methods make none")
