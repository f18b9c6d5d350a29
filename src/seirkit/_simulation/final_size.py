"""How large the outbreaks of a Markov chain became."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from seirkit._errors import InputError, bad_input
from seirkit._notes import counted
from seirkit._simulation.summary import DIED_OUT, FINAL_SIZE_RUNS, FINAL_SIZES, summary_of_endings, wilson_interval
from seirkit._spelling import option

_MOST_CHANCES = 3


def final_sizes(result: xr.Dataset) -> pd.DataFrame:
    """Give the distribution of an outbreak's final size, from many runs of a Markov chain.

    The size is the number of infections up to the last day, without those who were infected on day 0.

    Args:
        result: A batch from `simulate` with the method "gillespie" or "binomial", or its summary.

    Returns:
        A row for each `size` that some run had, with its number of `runs` and its `chance`. `at_least` is the chance of
        that size or more, and `lower` and `upper` are its 95% interval, given the number of runs.

    Examples:
        >>> import seirkit as sk
        >>> values = {"population": 200, "initial_infectious": 1, "R0": 1.5}
        >>> runs = sk.simulate("sir", days=365, parameters=values, method="gillespie", runs=20_000, keep=["I"])
        >>> sizes = sk.final_sizes(runs).set_index("size")
        >>> print(sizes.loc[0, "chance"].round(1))  # the first case infects nobody
        0.4
    """
    if not has_final_sizes(result):
        raise no_final_sizes_error()
    attributes = summary_of_endings(result).attrs
    runs = np.atleast_1d(attributes[FINAL_SIZE_RUNS])
    at_least = np.cumsum(runs[::-1])[::-1] / runs.sum()
    lower, upper = wilson_interval(at_least, runs.sum())
    columns = {"runs": runs, "chance": runs / runs.sum(), "at_least": at_least, "lower": lower, "upper": upper}
    return pd.DataFrame({"size": np.atleast_1d(attributes[FINAL_SIZES]), **columns})


def has_final_sizes(result: xr.Dataset) -> bool:
    return isinstance(result, xr.Dataset) and np.size(summary_of_endings(result).attrs.get(FINAL_SIZES, ())) > 0


def no_final_sizes_error() -> InputError:
    hint = f"Use a model with infection, with {option('method', 'gillespie')} and {option('runs', 1000)}."
    return bad_input("final sizes", "they come from many runs of a Markov chain", hint)


def sizes_in_words(result: xr.Dataset, sizes: Sequence[int] = ()) -> str:
    """The chance of at least each of the `sizes`. By default: the highest powers of ten that were reached."""
    result = summary_of_endings(result)
    if not has_final_sizes(result):
        return ""
    table = final_sizes(result)
    runs = int(table.runs.sum())
    sizes = sizes or [10**power for power in range(len(str(table["size"].max())))][-_MOST_CHANCES:]
    chances = list[str]()
    for size in sorted(set(sizes)):
        share = table.runs[table["size"] >= size].sum() / runs
        low, high = wilson_interval(share, runs)
        what = f"at least {counted(size, 'new case')} is" if not chances else f"of at least {size:,},"
        chances.append(f"{what} {share:.1%} ({low:.1%} to {high:.1%})")
    going_on = round(runs * (1 - float(result[DIED_OUT][-1])))
    more = f" In {going_on:,} of {runs:,} runs it is not over, and may grow larger." if going_on else ""
    return f"The chance of {'; '.join(chances)}.{more}"
