"""The commands and their flags. This imports nothing heavy, so that --help is instant."""

import argparse
import re
from collections.abc import Callable
from typing import NoReturn

from seirkit._choices import READING_CHOICES
from seirkit._errors import bad_input, quoted
from seirkit._version import __version__


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise bad_input("", message, f"See: {self.prog} --help")


def _number(text: str) -> float:
    # Only groups of three, since 1,5 may well mean one and a half.
    plain = text.replace(",", "") if re.fullmatch(r"\d{1,3}(,\d{3})+", text) else text
    try:
        return int(plain) if plain.isdecimal() else float(plain)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{quoted(text)} is not a number") from None


def _fraction(text: str) -> float:
    above, slash, below = text.partition("/")
    return _number(above) / _number(below) if slash and _number(below) else _number(text)


def _assignment(text: str) -> tuple[str, str]:
    # A label in brackets may have one too, as in I[age=old]=5.
    found = re.fullmatch(r"((?>\[[^\[\]]*\]|[^=])*)=(.*)", text, re.DOTALL)
    name, value = found.groups() if found else ("", "")
    if not name.strip():
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, but got {quoted(text)}")
    return name.strip(), value


def _limit(text: str) -> tuple[str, float]:
    name, value = _assignment(text)
    return name, _number(value.strip())


class _WordsOrNumber(tuple[str, ...]):
    def __contains__(self, value: object) -> bool:
        return isinstance(value, int | float) or super().__contains__(value)


def _word_or_number(text: str) -> str | float:
    return text if text.isalpha() else _number(text)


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

    _add_forecast_output(command("demo", "forecast China's outbreak as it stood on 20 February 2020, and ask what if"))
    _add_forecast(command("forecast", "forecast from a file of case counts, and write a report"))
    _add_rt(command("rt", "estimate R(t) from a file of case counts, beside Cori's method"))
    _add_backtest(command("backtest", "forecast from many past dates, and score that against what happened"))
    _add_data_command(command("data", "show how a file of case counts is understood, and write it out tidy"))
    _add_simulate(command("simulate", "run a model, and write a row for each day"))
    _add_fit(command("fit", "estimate a model's parameters from data, and write a report"))
    _add_likelihood(command("likelihood", "say how likely the data are under a model, and filter its states"))
    _add_compare_fits(command("compare-fits", "rank several fits to the same data by AIC"))
    _add_risk(command("risk", "rank regions by their risk from an outbreak in one place"))
    _add_scenarios(command("compare", "ask what if: run scenarios beside the baseline"))
    _add_optimize(command("optimize", "find the mildest or latest intervention that keeps within a limit"))
    _add_sweep(command("sweep", "run a model over a grid of one or two values"))
    _add_sensitivity(command("sensitivity", "find which values matter most: Sobol indices"))
    add = command("serve", "explore models and data in your browser").add_argument
    add("--port", metavar="N", type=_number, help="0 for any free one (default: 8642, if it is free)")
    add("--no-browser", action="store_true", help="only print the address")
    add("--workspaces", metavar="DIR", help="the folder in which work is kept (default: the user's data folder)")
    _add_reproduce(command("reproduce", "rerun a paper, and check each of its claims"))
    _add_homotopy(command("homotopy", "write a homotopy series' coefficients and its hbar curve"))
    command("models", "list the built-in models")
    show = command("show", "print a model's equations and R0, draw it, or write its file out to edit")
    _add_model(show)
    _add_set(show)
    show.add_argument("--diagram", metavar="FILE", help="draw the flow diagram: .png, .svg, .pdf or .html")
    show.add_argument("--expanded", action="store_true", help="print it as it is solved, with each stratum and stage")
    show.add_argument("--out", metavar="FILE", help="write the model file here; as SBML if it ends in .xml or .sbml")
    show.add_argument("--overwrite", action="store_true", help="replace that file if it exists")
    return parser


def _add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a model file, an SBML file, or a name from 'seirkit models'")
    _add_network(parser)


def _add_network(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("regions, in place of the model's own").add_argument
    add("--regions", metavar="CSV", help="a row a region, with its population and any other values")
    add("--flows", metavar="CSV", help="the travel between them; or gravity or radiation, to estimate it")


def _add_set(parser: argparse.ArgumentParser, verb: str = "replace") -> None:
    summary = f"{verb} a parameter or an initial value; may be repeated"
    parser.add_argument("--set", metavar="NAME=VALUE", type=_assignment, action="append", default=[], help=summary)


def _add_output(parser: argparse.ArgumentParser, files: str, has_seed: bool = True) -> None:
    parser.add_argument("--out", metavar="DIR", default="out", help=f"folder for {files} (default: out)")
    if has_seed:
        parser.add_argument("--seed", metavar="N", type=_number, help="fixes every random draw (default: 0)")


def _add_scheduler(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--scheduler", metavar="ADDRESS", help="spread the work over this Dask cluster")


def _add_forecast_output(parser: argparse.ArgumentParser) -> None:
    _add_output(parser, "report.html, forecast.csv, rt.csv and summary.json")


def _add_data(parser: argparse.ArgumentParser) -> None:
    summary = "case counts: a CSV, xlsx, JSON, Parquet or compressed file; an http(s) address; or - for standard input"
    parser.add_argument("data", metavar="DATA", help=summary)


def _add_reading(parser: argparse.ArgumentParser, has_repeats: bool = False) -> Callable[..., object]:
    add = parser.add_argument_group(
        "reading the file: needed only when a message asks, or to change a policy"
    ).add_argument
    add("--region", metavar="NAME", help="the place to read, all for their sum, or a name for the file's one place")
    summary = (
        "the column of the date, report_date, region, cases, imported, deaths or any other series; may be repeated"
    )
    add("--column", metavar="SERIES=COLUMN", action="append", default=[], help=summary)
    summary = "read only the rows that have this value; may be repeated"
    add("--where", metavar="COLUMN=VALUE", type=_assignment, action="append", default=[], help=summary)
    add("--year", metavar="YEAR", type=_number, help="the year of the earliest date, if the dates have none")
    add("--sheet", metavar="NAME", help="the sheet of a workbook, or the file in a zip file")
    add("--encoding", metavar="NAME", help="like cp1252 or gb18030")
    for name, summary in {
        "counts": "what the counts are",
        "date_order": "for dates like 03/04/2020",
        "weeks": "numbered weeks end on Sunday (iso) or on Saturday (us)",
        "decimal": "the decimal mark, for numbers like 3.724",
        "layout": "each row is one case, or each column one region",
        "repeats": "for several rows on one date",
        "parts": "for the parts of a place that has rows of its own too",
        "gaps": "a date with no figure is unknown (the default), has no cases, or has them in the next count",
        "falls": "a falling total or negative count is unknown (the default), zero, or taken off earlier counts",
        "dumps": "a reporting dump is unknown (the default), real, or spread over the four weeks before",
    }.items():
        if name != "repeats" or not has_repeats:
            add(f"--{name.replace('_', '-')}", choices=READING_CHOICES[name], help=summary)
    return add


def _add_data_command(parser: argparse.ArgumentParser) -> None:
    _add_data(parser)
    parser.add_argument("--out", metavar="CSV", help="write the data here, with a row for each place and period")
    parser.add_argument("--anomalies", metavar="CSV", help="write every fall, dump and spell of missing dates here")
    _add_reading(parser)


def _add_start(parser: argparse.ArgumentParser) -> None:
    summary = "the date of the model's day 0 (default: its own, or where the data begin)"
    parser.add_argument("--start", metavar="DATE", help=summary)


def _add_series_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--order", metavar="M", type=_number, help="the order of the homotopy series (default: 8)")
    parser.add_argument("--hbar", metavar="X", type=_number, help="its control, from -2 to 0 (default: -1)")


def _add_outbreak(parser: argparse.ArgumentParser, verb: str) -> None:
    _add_data(parser)
    add = parser.add_argument
    summary = f"what to {verb}: cases, deaths, admissions, beds or active (default: the cases, or the only one)"
    add("--series", metavar="NAME", help=summary)
    summary = "days from one infection to the next: a gamma distribution, or a FILE of day, weight"
    add("--generation-time", metavar="MEAN,SD", help=summary)
    add(
        "--incubation",
        metavar="DAYS",
        type=_number,
        help="or the mean time from infection to being infectious (default: 5)",
    )
    add("--infectious", metavar="DAYS", type=_number, help="and that for which a case infects others (default: 3)")
    add("--delay", metavar="MEAN,SD", help="days from infection to the event that dates a case")
    add("--vintages", metavar="CSV", help="the data as they stood at each release, with its date in a column as_of")
    summary = "the share of the newest count that is in already (default: a nowcast; or 1 for a day, 0.95 for a week)"
    add("--completeness", metavar="SHARE", type=_number, help=summary)


def _add_until(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--until", metavar="DATE", help="use only what was known on this date, like 2020-02-13")


def _add_forecaster(parser: argparse.ArgumentParser) -> None:
    _add_outbreak(parser, "forecast")
    add = parser.add_argument
    add("--population", metavar="N", type=_number, help="the number of people at risk (default: they never run out)")
    add("--populations", metavar="CSV", help="or a table with a 'population' column and a row for each region")
    add("--horizon", metavar="K", type=_number, help="periods to forecast (default: 14 days, 4 weeks or 3 months)")
    add("--units", metavar="NAME", help="what the values are: count (the default), rate, percent or proportion")
    summary = "another series of the same places that may help: FILE, or FILE:COLUMN; may be repeated"
    add("--signal", metavar="FILE", action="append", help=summary)
    summary = "north or south, for a disease of the winter (default: the season is told from the data's own years)"
    add("--hemisphere", metavar="NAME", help=summary)
    _add_scheduler(parser)


def _add_rt(parser: argparse.ArgumentParser) -> None:
    _add_outbreak(parser, "go by")
    _add_until(parser)
    parser.add_argument("--method", metavar="NAME", help="filter (the default, as in a forecast) or cori")
    parser.add_argument("--window", metavar="DAYS", type=_number, help="of Cori's method (default: 7)")
    _add_output(parser, "report.html, rt.csv and summary.json")
    _add_reading(parser)


def _add_forecast(parser: argparse.ArgumentParser) -> None:
    _add_forecaster(parser)
    add = parser.add_argument
    _add_until(parser)
    summary = "the chance of passing this limit, like beds=6000, and when; may be repeated"
    add("--capacity", metavar="NAME=N", type=_limit, action="append", default=[], help=summary)
    add("--previous", metavar="DIR", help="the folder of an earlier forecast, to say what has changed since")
    add("--model", metavar="MODEL", help="use this model: filter it if it drifts, like hospital, or else fit it")
    _add_set(parser, "in that model, fix")
    _add_network(parser)
    _add_start(parser)
    _add_forecast_output(parser)
    add = parser.add_argument_group("for a forecast hub").add_argument
    add("--hub", metavar="DIR", help="a hubverse hub's folder, or its tasks.json: write a whole submission to it")
    add("--rate-changes", metavar="CSV", help="the hub's thresholds for a rise or a fall (default: FluSight's)")
    add("--submission", metavar="TEAM-MODEL", help="also write the forecast as DATE-TEAM-MODEL.csv")
    add("--target", metavar="NAME", help="the hub's name for what is forecast, like 'wk inc flu hosp'")
    summary = "horizons count from it (default: the last date with data; for a submission, one period later)"
    add("--reference-date", metavar="DATE", help=summary)
    add("--samples", metavar="N", type=_number, help="add this many sample paths for each region")
    _add_reading(parser)


def _add_backtest(parser: argparse.ArgumentParser) -> None:
    _add_forecaster(parser)
    add = parser.add_argument
    add("--first", metavar="DATE", help="the earliest cut-off, which is the last date that a forecast sees")
    add("--last", metavar="DATE", help="the latest cut-off")
    add("--every", metavar="K", type=_number, help="periods between cut-offs (default: as few as give 40 or so)")
    summary = "hubverse forecasts to score too: a file or a folder; may be repeated"
    add("--forecasts", metavar="PATH", action="append", help=summary)
    add("--target", metavar="NAME", help="which of their targets the data are, if they have several")
    summary = "a model to test, or 'default' for the default forecaster; may be repeated"
    add("--model", metavar="MODEL", action="append", dest="models", help=summary)
    _add_set(parser, "in those models, fix")
    _add_start(parser)
    _add_output(parser, "report.html, scores.csv and the other tables")
    _add_reading(parser)


def _add_simulate(parser: argparse.ArgumentParser) -> None:
    _add_model(parser)
    add = parser.add_argument
    add("--days", metavar="N", type=_number, required=True, help="the last day")
    add("--out", metavar="CSV", help="the file to write (default: print it, unless there is a chart or summary)")
    add("--chart", metavar="FILE", help="draw a chart: .png, .svg, .pdf or .html")
    add("--summary", metavar="CSV", help="write a batch's mean and quantiles by day, and the share that died out")
    add("--final-sizes", metavar="CSV", help="for a Markov chain, write the chance of each final size")
    summary = "and give the chance of at least this many new cases; may be repeated"
    add("--at-least", metavar="K", type=_number, action="append", default=[], help=summary)
    _add_values(parser, "1,000")
    add("--keep", metavar="NAME", action="append", help="write only this column; may be repeated")
    add("--observe", action="store_true", help="add what each observation would report, with its delay and noise")
    add("--period", metavar="DAYS", type=_number, help="the days from one such report to the next (default: 1)")
    add("--reproduction", action="store_true", help="add the column R(t)")
    add("--method", metavar="NAME", help="adaptive (the default), rk4, euler, homotopy, gillespie or binomial")
    summary = "the longest step in days (default: 32 for adaptive, 0.25 for rk4 and binomial, or 1)"
    add("--step", metavar="H", type=_number, help=summary)
    add("--tolerance", metavar="X", type=_number, help="the relative error of an adaptive step (default: 1e-6)")
    _add_series_options(parser)
    add("--runs", metavar="N", type=_number, help="the number of runs")
    add("--threads", metavar="N", type=_number, help="default: one for each core")
    _add_scheduler(parser)
    add("--seed", metavar="N", type=_number, help="fixes every random draw (default: 0)")


def _add_model_and_data(parser: argparse.ArgumentParser, verb: str) -> None:
    """What `fit` and `likelihood` share."""
    _add_model(parser)
    _add_data(parser)
    add = parser.add_argument
    summary = "the number of people at risk: the model's parameter of that name"
    add("--population", metavar="N", type=_number, help=summary)
    _add_set(parser, "fix")
    _add_start(parser)
    add("--series", metavar="NAME", action="append", help=f"{verb} only this observation; may be repeated")
    summary = "adaptive (the default), rk4 or euler; or for a particle filter, binomial or gillespie"
    add("--solver", metavar="NAME", help=summary)
    add("--step", metavar="H", type=_fraction, help="the solver's longest step in days, like 0.25 or 1/12")
    summary = "the particle filters for one log-likelihood (default: 5); or sum or last, for several rows on one date"
    add(
        "--repeats", metavar="K", type=_word_or_number, choices=_WordsOrNumber(READING_CHOICES["repeats"]), help=summary
    )
    add("--filters", metavar="K", type=_number, help="the same as --repeats K, for use beside --repeats sum or last")
    summary = "the days that each new count covers, or 0 for all since the row before (default: told from the dates)"
    _add_reading(parser, has_repeats=True)("--period", metavar="DAYS", type=_number, help=summary)


def _add_fit(parser: argparse.ArgumentParser) -> None:
    _add_model_and_data(parser, "fit")
    add = parser.add_argument
    summary = "map (maximum posterior, the default), least-squares or mcmc; or for a stochastic model, if2 or pmcmc"
    add("--method", metavar="NAME", help=summary)
    add("--until", metavar="DATE", help="the last date or day to fit; later data test the fit")
    add("--test", metavar="DAYS", type=_number, help="the length of the test period; alone, it ends with the data")
    add("--horizon", metavar="K", type=_number, help="also forecast this many periods, into forecast.csv")
    add("--profile", metavar="NAME", action="append", help="chart this value's profile likelihood; may be repeated")
    add("--starts", metavar="N", type=_number, help="the number of searches for the best fit (default: 8)")
    add("--steps", metavar="N", type=_number, help="the most steps that mcmc or pmcmc may take (default: 5,000)")
    add("--passes", metavar="N", type=_number, help="of if2 over the data, from each start (default: 60)")
    add("--particles", metavar="N", type=_number, help="in each filter (default: 2,000 for if2; pmcmc chooses)")
    _add_scheduler(parser)
    _add_output(parser, "report.html, summary.json and the saved fit")


def _add_likelihood(parser: argparse.ArgumentParser) -> None:
    _add_model_and_data(parser, "use")
    add = parser.add_argument
    add("--until", metavar="DATE", help="the last date or day to use")
    add("--particles", metavar="N", type=_number, help="in each filter (default: 2,000 to 50,000, by the model's size)")
    add("--no-states", action="store_true", help="keep no states or predictions, which is quicker")
    add("--threads", metavar="N", type=_number, help="default: one for each core")
    _add_output(parser, "report.html, summary.json, values.csv and states.csv")


def _add_compare_fits(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fits", metavar="FIT", nargs="+", help="the folders of two or more fits to the same data")
    _add_output(parser, "report.html, summary.json and comparison.csv", has_seed=False)


def _add_risk(parser: argparse.ArgumentParser) -> None:
    _add_model(parser)
    add = parser.add_argument
    add("--origin", metavar="NAME", help="the region where the outbreak begins (default: where the model has cases)")
    add("--cases", metavar="N", type=_number, help="the people infected there on day 0 (default: the model's)")
    add("--days", metavar="N", type=_number, help="the last day (default: 30)")
    add("--ban", metavar="DAY", help="compare a ban on travel to and from the origin, from this day or date")
    add("--ban-cut", metavar="SHARE", type=_number, help="the share of that travel which it stops (default: 1)")
    add("--screening", metavar="CHANCE", type=_number, help="compare screening that catches this share of the ill")
    add("--map", metavar="GEOJSON", help="the regions' outlines (default: points, from lat and lon)")
    _add_values(parser, "200")
    add("--method", metavar="NAME", help="adaptive (the default), rk4 or euler")
    add("--runs", metavar="N", type=_number, help="the number of draws from the priors")
    _add_output(parser, "report.html, risk.csv, summary.json and map.png")


def _add_values(parser: argparse.ArgumentParser, runs: str) -> None:
    _add_set(parser)
    parser.add_argument("--parameters", metavar="CSV", help="a table of such values, to make one run for each row")
    summary = f"draw each run's values from the priors ({runs} runs by default)"
    parser.add_argument("--from-priors", action="store_true", help=summary)


def _add_scenarios(parser: argparse.ArgumentParser) -> None:
    summary = "a scenarios file, or an example: ma-bao-contacts, ma-bao-response or ma-bao-travel"
    parser.add_argument("scenarios", metavar="SCENARIOS", help=summary)
    parser.add_argument(
        "--runs", metavar="N", type=_number, help="in place of the file's (default: 500, if they differ)"
    )
    _add_scheduler(parser)
    _add_output(parser, "report.html, summary.csv and curves.csv")


def _add_optimize(parser: argparse.ArgumentParser) -> None:
    _add_scenarios(parser)
    add = parser.add_argument
    add("--scenario", metavar="NAME", help="which one, if there are several: the strongest that could be done")
    add("--find", choices=("mildest", "latest"), help="scale its changes down (the default), or move its days")
    summary = "the most that a quantity may be on any day (default: the file's capacity); may be repeated"
    add("--limit", metavar="QUANTITY=N", type=_limit, action="append", help=summary)
    add("--chance", metavar="SHARE", type=_number, help="the least chance of keeping the limits (default: 0.9)")


def _add_variation(parser: argparse.ArgumentParser, form: str, summary: str) -> None:
    _add_model(parser)
    add = parser.add_argument
    add("--days", metavar="N", type=_number, required=True, help="the last day")
    add("--vary", metavar=f"NAME={form}", type=_assignment, action="append", default=[], help=summary)
    summary = "like peak:I, peak_day:I, final:R or total:cases (default: cases, deaths and a peak); may be repeated"
    add("--measure", metavar="MEASURE:QUANTITY", action="append", dest="measures", help=summary)
    _add_scheduler(parser)
    _add_set(parser)


def _add_sweep(parser: argparse.ArgumentParser) -> None:
    _add_variation(parser, "VALUES", "LOW:HIGH, LOW:HIGH:POINTS or a list like 1,2,4; give one or two")
    add = parser.add_argument
    add(
        "--from-priors",
        action="store_true",
        help="give each point a range, from the priors; a saved fit as MODEL does too",
    )
    add("--method", metavar="NAME", help="as for simulate; gillespie and binomial give each point a range")
    add("--step", metavar="H", type=_number, help="the longest step in days")
    summary = "also measure the chance of at least this many new cases; may be repeated"
    add("--at-least", metavar="K", type=_number, action="append", help=summary)
    add("--runs", metavar="N", type=_number, help="for each point that has a range (default: 200)")
    _add_output(parser, "report.html and sweep.csv")


def _add_sensitivity(parser: argparse.ArgumentParser) -> None:
    _add_variation(parser, "LOW:HIGH", "may be repeated (default: all that have a prior or bounds)")
    parser.add_argument("--runs", metavar="N", type=_number, help="about how many in all (default: 50,000)")
    _add_output(parser, "report.html and indices.csv")


def _add_reproduce(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paper", metavar="PAPER", help="ma-bao, zhao-he-zhao, zhu-wang-li, jing, chausse or all")
    summary = "fuller series than the bundled ones: a CSV file, or a folder of them; may be repeated"
    parser.add_argument("--data", metavar="FILE", action="append", help=summary)
    _add_network(parser)
    _add_output(parser, "report.html, results.csv and the figures")


def _add_homotopy(parser: argparse.ArgumentParser) -> None:
    _add_model(parser)
    _add_set(parser)
    _add_series_options(parser)
    parser.add_argument("--day", metavar="T", type=_number, help="the day at which the curve is read (default: 1)")
    _add_output(parser, "coefficients.csv, hbar.csv and hbar.png", has_seed=False)
