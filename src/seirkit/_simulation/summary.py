"""What a batch of runs shows as a whole: quantiles by day, and the chance of dying out."""

import warnings
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from seirkit._arrays import Floats
from seirkit._engine.core.buffers import FINISHED, INFECTIONS, LAST_INFECTED, OUTCOME, RawSolution
from seirkit._errors import InputError, bad_input
from seirkit._model.graph.transmission import find_transmission
from seirkit._model.language.definition import OUTSIDE, Definition
from seirkit._spelling import option

DAY_DIED_OUT = "day died out"
DIED_OUT_EARLY = "died out early"
EARLY_LIMIT = "most infections if early"
DIED_OUT = "died out"
FINAL_SIZE = "final size"
# A summary's attributes: each final size that some run had, and how many did.
FINAL_SIZES = "final sizes"
FINAL_SIZE_RUNS = "runs of each final size"
LEVELS = (0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975)


def fates(definition: Definition, initial: Floats, results: RawSolution, runs: int) -> dict[str, Any]:
    if not find_transmission(definition).infections:
        return {}
    outcomes = results.outcomes.reshape(runs, -1, results.outcomes.shape[1])
    last = outcomes[..., LAST_INFECTED].max(axis=1)
    is_finished = (outcomes[..., OUTCOME] == FINISHED).all(axis=1)
    died_out = (last < results.days[-1]) & is_finished
    limits = np.broadcast_to(_most_if_early(definition, initial), len(results.outcomes)).reshape(runs, -1)
    is_small = (outcomes[..., INFECTIONS] <= limits).all(axis=1)
    return {
        DAY_DIED_OUT: np.where(died_out, last + 1, np.nan),
        DIED_OUT_EARLY: died_out & is_small,
        EARLY_LIMIT: limits[:, 0].copy() if limits.shape[1] == 1 else np.full(runs, np.nan),
        FINAL_SIZE: np.where(is_finished, outcomes[..., INFECTIONS].sum(axis=1), np.nan),
    }


class Endings(NamedTuple):
    """How the runs of a Markov chain ended."""

    died_out_by: Any  # The number that have, by each day.
    early: int
    early_limit: float
    sizes: Counter[int]


def _most_if_early(definition: Definition, initial: Floats) -> Floats:
    """Outbreaks that take off reach a share of the S susceptibles, and others stay below S^(2/3) (Martin-Löf, 1998)."""
    transmission = find_transmission(definition)
    sources = {definition.flow_ends[flow][0] for flow in transmission.infections} - {OUTSIDE}
    if not sources:
        return np.full(1, np.inf)  # There is nobody to run out of, so any end is early.
    susceptible = initial[:, sorted(sources - {*transmission.infected})].sum(axis=1)
    people = np.where(susceptible > 0, susceptible, initial.sum(axis=1))
    return np.asarray(np.floor(people ** (2 / 3) + 1e-9))


def shared_limit(limits: Floats) -> float:
    """NaN if they differ."""
    return float(limits[0]) if len(limits) and (limits == limits[0]).all() else np.nan


def has_failed(result: xr.Dataset) -> Any:
    return np.asarray(result.coords.get("run failure", result.coords.get("failure", ""))) != ""


def is_summary(result: xr.Dataset) -> bool:
    return "statistic" in result.dims


def summarize(result: xr.Dataset) -> xr.Dataset:
    """Give the mean and the quantiles of a batch of runs, on each day.

    Args:
        result: A batch from `simulate`.

    Returns:
        A Dataset with `statistic` in place of `run`: "mean", "2.5%", "5%", "25%", "50%", "75%", "95%" and "97.5%".
        Failed runs are left out, and the attributes `runs` and `failed runs` count both kinds. For a Markov chain with
        infection, the coordinate `died out` is the share of runs with nobody infected from that day on, and the
        attribute `died out early` is the share that ended without taking off.

    Examples:
        >>> import seirkit as sk
        >>> runs = sk.simulate("sir", days=365, parameters={"R0": [1.5, 2.0, 3.0]})
        >>> bands = sk.summarize(runs)
        >>> round(bands["R"].sel(statistic="50%", day=365).item(), -3)
        797000.0
    """
    if isinstance(result, xr.Dataset) and is_summary(result):
        return result
    if not isinstance(result, xr.Dataset) or "run" not in result.dims:
        raise one_run_error()
    failed = has_failed(result)
    result = result.isel(run=~failed) if failed.any() else result
    with warnings.catch_warnings(action="ignore"):  # Of days on which an output has no value.
        statistics = {str(name): _statistics(one.transpose("run", ...).to_numpy()) for name, one in result.items()}
    ends = None
    if DAY_DIED_OUT in result.coords:
        limits = np.atleast_1d(result.coords.get(EARLY_LIMIT, np.nan))
        died_out = died_out_by(result[DAY_DIED_OUT], result["day"])
        sizes = size_counts(result.coords.get(FINAL_SIZE, ()))
        ends = Endings(died_out, int(result[DIED_OUT_EARLY].sum()), shared_limit(limits), sizes)
    return labelled_summary(result.isel(run=0, drop=True), statistics, result.sizes["run"], int(failed.sum()), ends)


def died_out_by(days_died_out: Any, days: Any) -> Any:
    """How many runs have, by each of the days."""
    return np.searchsorted(np.sort(days_died_out), days, side="right")


def size_counts(sizes: Any) -> Counter[int]:
    return Counter(np.asarray(sizes).astype(np.int64).tolist())


def one_run_error() -> InputError:
    return bad_input(
        "summary", "there is only one run", f"Make a batch, with {option('runs')} or {option('parameters')}."
    )


def labelled_summary(
    one_run: xr.Dataset, statistics: Mapping[str, Floats], runs: int, failed: int, ends: Endings | None
) -> xr.Dataset:
    variables = {
        name: (("statistic", *one_run[name].dims), one, one_run[name].attrs) for name, one in statistics.items()
    }
    coordinates: dict[Any, Any] = {name: one.variable for name, one in one_run.coords.items() if one.dims}
    coordinates["statistic"] = ["mean", *(f"{100 * level:g}%" for level in LEVELS)]
    attributes = {**one_run.attrs, "runs": runs, "failed runs": failed}
    if ends:
        coordinates[DIED_OUT] = ("day", ends.died_out_by / runs)
        attributes[DIED_OUT_EARLY] = ends.early / runs
        attributes[EARLY_LIMIT] = ends.early_limit
        attributes[FINAL_SIZES] = sorted(ends.sizes)
        attributes[FINAL_SIZE_RUNS] = [ends.sizes[size] for size in sorted(ends.sizes)]
    return xr.Dataset(variables, coordinates, attributes)


def _statistics(values: Floats) -> Floats:
    quantile: Any = np.nanquantile if np.isnan(values).any() else np.quantile
    return np.concatenate([np.nanmean(values, axis=0, keepdims=True), quantile(values, LEVELS, axis=0)])


def summary_of_endings(result: xr.Dataset) -> xr.Dataset:
    """Quicker than a whole summary. Anything but a Markov chain's batch comes back as it is."""
    is_batch = DAY_DIED_OUT in result.coords and "run" in result.dims
    return summarize(result.drop_vars(list(result.data_vars))) if is_batch else result


def wilson_interval(share: Any, runs: int) -> tuple[Any, Any]:
    """The 95% interval of a chance (Wilson, 1927). It is not empty when no run, or every run, has the outcome."""
    centre = share * runs + 1.92
    reach = 1.96 * np.sqrt(runs * share * (1 - share) + 0.9604)
    return np.maximum((centre - reach) / (runs + 3.84), 0), np.minimum((centre + reach) / (runs + 3.84), 1)


def fate_in_words(result: xr.Dataset) -> str:
    result = summary_of_endings(result)
    if DIED_OUT_EARLY not in result.attrs:
        return ""
    early, runs = result.attrs[DIED_OUT_EARLY], result.attrs["runs"]
    low, high = wilson_interval(early, runs)
    limit = result.attrs.get(EARLY_LIMIT, np.nan)
    most = "S^(2/3) of its S susceptibles" if np.isnan(limit) else f"{limit:,.0f} more people"
    meaning = "" if np.isinf(limit) else f" Early means that it infected at most {most}."
    return (
        f"The outbreak died out early in {early:.1%} of {runs:,} runs (95% interval for the chance: {low:.1%} to "
        f"{high:.1%}).{meaning} By day {int(result['day'][-1])}, "
        f"nobody is infected in {float(result[DIED_OUT][-1]):.1%}."
    )
