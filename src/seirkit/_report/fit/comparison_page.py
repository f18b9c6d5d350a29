"""Several fits to the same data, side by side."""

from seirkit._fitting.comparison import Ranking
from seirkit._report.fit.files import METHOD_NAMES, log_likelihood_in_words
from seirkit._report.pages import render

TITLES = ("Fit", "Model", "Method", "Unknowns", "Log-likelihood", "AIC", "Above the best", "Weight")


def cells(ranking: Ranking) -> list[list[str]]:
    return [
        [
            row.fit,
            row.model,
            METHOD_NAMES.get(row.method, row.method),
            f"{row.unknowns}",
            log_likelihood_in_words(row.log_likelihood, row.standard_error),
            f"{row.aic:,.1f}",
            f"{row.delta_aic:,.1f}",
            f"{row.weight:.0%}",
        ]
        for row in ranking.rows
    ]


def in_words(ranking: Ranking) -> str:
    rows = [[row[0], *row[3:]] for row in (TITLES, *cells(ranking))]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = ["  ".join([name.ljust(first), *map(str.rjust, others, widths)]) for name, *others in rows]
    return "\n".join([ranking.finding, *lines])


def report(ranking: Ranking) -> str:
    return render("fits.html", title="Fits compared", ranking=ranking, titles=TITLES, rows=cells(ranking))
