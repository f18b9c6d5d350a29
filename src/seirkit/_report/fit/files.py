"""A fit for other programs and for the terminal."""

import math
from typing import Any

import pandas as pd

from seirkit._fitting.misfit import misfit_of
from seirkit._fitting.saved_fit import EXAMPLE_POPULATION, FitRecord, LogLikelihood
from seirkit._model.provenance import Provenance
from seirkit._notes import counted
from seirkit._report.forecast.hubverse import HUB_COLUMNS, usual_target
from seirkit._scoring import QUANTILE_LEVELS

SUMMARY_FORMAT = 1
_MOST_ERROR_LINES = 12
METHOD_NAMES = {
    "map": "maximum posterior",
    "least-squares": "least squares",
    "mcmc": "MCMC",
    "if2": "iterated filtering",
    "pmcmc": "particle MCMC",
}


def figure(number: float | None, digits: int = 4) -> str:
    if number is None:
        return ""
    return f"{number:,.0f}" if 10 ** (digits - 1) <= abs(number) < 1e12 else f"{number:.{digits}g}"


def estimate_in_words(estimate: float, lower: float, upper: float) -> tuple[str, str]:
    """It and its interval, with digits enough to show the interval's width, and no more."""
    width = upper - lower
    digits = min(7, max(3, 2 + math.ceil(math.log10(max(abs(estimate), width) / width)))) if width > 0 else 7
    return figure(estimate, digits), f"{figure(lower, digits)} to {figure(upper, digits)}"


def log_likelihood_in_words(estimate: float, standard_error: float | None) -> str:
    return f"{estimate:,.2f}" + (f" ± {max(standard_error, 0.01):,.2f}" if standard_error else "")


def log_likelihood_entry(found: LogLikelihood | None) -> dict[str, float | None]:
    estimate, error = (found.estimate, found.standard_error) if found else (None, None)
    return {"estimate": estimate, "standard_error": error}


def likelihood_line(record: FitRecord) -> str | None:
    if (found := record.log_likelihood) is None:
        return None
    figure = log_likelihood_in_words(found.estimate, found.standard_error)
    return f"Log-likelihood {figure}; AIC {found.aic:,.1f}, with {counted(found.unknowns, 'unknown')}"


def profile_intervals(record: FitRecord) -> dict[str, str]:
    """An end that the profile did not reach is open."""
    intervals = {}
    for one in record.profiles or []:
        lower = f"{figure(one.values[0])} or less" if one.lower is None else figure(one.lower)
        upper = f"{figure(one.values[-1])} or more" if one.upper is None else figure(one.upper)
        intervals[one.name] = f"{lower} to {upper}"
    return intervals


def profile_table(record: FitRecord) -> pd.DataFrame:
    rows = [
        (one.name, *pair) for one in record.profiles or [] for pair in zip(one.values, one.log_likelihoods, strict=True)
    ]
    return pd.DataFrame(rows, columns=["parameter", "value", "log_likelihood"])


def estimates(record: FitRecord) -> dict[str, dict[str, float]]:
    keys = ("estimate", "lower", "upper", "r_hat", "effective_samples")
    return {one.name: {key: vars(one)[key] for key in keys if vars(one)[key] is not None} for one in record.parameters}


def estimate_rows(record: FitRecord) -> list[dict[str, str]]:
    rows = []
    for one in record.parameters:
        estimate, interval = estimate_in_words(one.estimate, one.lower, one.upper)
        if one.is_date and record.start and max(map(abs, (one.lower, one.upper))) < 1e5:
            middle, first, last = (record.date(round(day)) for day in (one.estimate, one.lower, one.upper))
            estimate = f"{middle} (day {estimate})"
            interval = f"{first} to {last}"
        rows.append(
            {
                "name": one.name,
                "estimate": estimate,
                "interval": interval,
                "prior": one.prior,
                "r_hat": "" if one.r_hat is None else f"{one.r_hat:.3f}",
                "effective": figure(one.effective_samples, 1),
            }
        )
    return rows


def error_rows(record: FitRecord) -> list[dict[str, str]]:
    return [
        {
            "series": series.label,
            "period": period,
            "values": f"{errors['values']:,}",
            "rmse": figure(errors["rmse"], 3),
            "mape": "–" if errors["mape"] is None else f"{errors['mape']:,.1%}",
            "inside": "–" if errors["inside_95"] is None else f"{errors['inside_95']:.0%}",
        }
        for series in record.series
        for period in ("fitted", "test")
        if (errors := series.errors(period == "test"))
    ]


def headline(record: FitRecord) -> list[str]:
    """What must be read before the estimates."""
    misfit = misfit_of(record)
    lines = [f"{misfit}, so do not rely on these estimates."] if misfit else []
    return lines + [text for text in record.cautions if text.startswith(EXAMPLE_POPULATION)]


def in_words(record: FitRecord) -> str:
    rows = estimate_rows(record)
    widths = {key: max(len(row[key]) for row in rows) for key in rows[0]}
    lines = [*headline(record), f"Estimates by {METHOD_NAMES.get(record.method, record.method)}, with 95% intervals:"]
    for row in rows:
        checks = f"  R-hat {row['r_hat']}, {row['effective']} effective samples" if row["r_hat"] else ""
        interval = f"({row['interval']})".ljust(widths["interval"] + 2)
        lines.append(
            f"  {row['name']:<{widths['name']}}  {row['estimate']:>{widths['estimate']}}  {interval}{checks}".rstrip()
        )
    lines += [f"95% by the profile of {name}: {text}" for name, text in profile_intervals(record).items()]
    lines += filter(None, [likelihood_line(record)])
    errors = ["{series}, {period} period: RMSE {rmse}, MAPE {mape}".format(**row) for row in error_rows(record)]
    lines += (
        errors if len(errors) <= _MOST_ERROR_LINES else [f"The report has the errors of {len(record.series)} series."]
    )
    return "\n".join(lines)


def fitted_table(record: FitRecord) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "series": series.name,
            **({"region": series.region} if series.region else {}),
            "day": row.day,
            "date": date.isoformat() if (date := record.date(row.day)) else None,
            "period": "test" if row.is_test else "fitted",
            **{key: vars(row)[key] for key in ("observed", "expected", "lower", "upper", "residual")},
        }
        for series in record.series
        for row in series.rows
    )
    return table if record.start else table.drop(columns="date")


def forecast_table(record: FitRecord) -> pd.DataFrame:
    """As a forecast's, with days for dates if the data have none."""

    def when(day: float) -> object:
        return str(record.date(day)) if record.start else day

    rows = []
    for series in record.series:
        last = max(row.day for row in series.rows if not row.is_test)
        for horizon, ahead in enumerate(series.forecast, 1):
            period = ahead.day - ahead.begin
            horizon = round((ahead.day - last) / period) if period else horizon
            labels = (when(last), usual_target(period, series.name), horizon, when(ahead.day), series.region or "all")
            rows += [(*labels, "quantile", *pair) for pair in zip(QUANTILE_LEVELS, ahead.quantiles, strict=False)]
    return pd.DataFrame(rows, columns=HUB_COLUMNS)


def summary(record: FitRecord) -> dict[str, Any]:
    return {
        "format": SUMMARY_FORMAT,
        "model_name": record.model_name,
        "method": record.method,
        "start": record.start,
        "parameters": estimates(record),
        "log_likelihood": log_likelihood_entry(record.log_likelihood),
        "aic": record.log_likelihood and record.log_likelihood.aic,
        "profiles": {
            one.name: {"peak": one.peak, "lower": one.lower, "upper": one.upper} for one in record.profiles or []
        },
        "particles": record.particles,
        "converged": record.converged,
        "misses_data": misfit_of(record) is not None,
        "starts_that_agree": record.starts_that_agree,
        "errors": {one.label: {"fitted": one.errors(False), "test": one.errors(True)} for one in record.series},
        "cautions": list(record.cautions),
        "notes": list(record.notes),
        **Provenance(record.options, record.inputs, record.seed, record.version).as_json(),
    }
