"""A small hub in the form of the CDC's, and data for it."""

import json

import numpy as np
import pandas as pd
from outbreaks import noisy

LEVELS = [0.025, 0.25, 0.5, 0.75, 0.975]
CATEGORIES = ["large_decrease", "decrease", "stable", "increase", "large_increase"]
POPULATIONS = {"US": 9e6, "01": 5e6, "02": 1e6, "06": 3e6}
WEEKS = [str(day.date()) for day in pd.date_range("2025-09-06", "2026-03-28", freq="7D")]
SEASON = WEEKS[8:]
LAST, REFERENCE = "2025-12-06", "2025-12-13"


def optional(values):
    return {"required": None, "optional": values}


def task(target, units, outputs, is_step_ahead=True):
    ids = {
        "reference_date": optional(WEEKS[4:-4]),
        "target": optional([target]),
        "horizon": optional([-1, 0, 1, 2] if is_step_ahead else None),
        "location": optional([*POPULATIONS, "72"]),
        "target_end_date": optional(WEEKS if is_step_ahead else None),
    }
    about = {"target_id": target, "target_keys": {"target": target}, "target_units": units}
    about |= {"is_step_ahead": is_step_ahead, **({"time_unit": "week"} if is_step_ahead else {})}
    return {"task_ids": ids, "output_type": outputs, "target_metadata": [about]}


def output(ids, is_required=False, **value):
    value = {"type": "double", "minimum": 0} | value
    return {"output_type_id": {"required": ids}, "is_required": is_required, "value": value}


def rules():
    sampling = {"type": "character", "max_length": 15, "min_samples_per_task": 50, "max_samples_per_task": 50}
    sampling["compound_taskid_set"] = ["reference_date", "location", "target"]
    samples = {"output_type_id_params": sampling, "is_required": False, "value": {"type": "integer", "minimum": 0}}
    tasks = [
        task("wk inc flu hosp", "count", {"quantile": output(LEVELS, True), "sample": samples}),
        task("wk flu hosp rate change", "rate per 100,000 population", {"pmf": output(CATEGORIES, maximum=1)}),
        task("peak inc flu hosp", "count", {"quantile": output(LEVELS)}, False),
        task("peak week inc flu hosp", "count", {"pmf": output(SEASON, maximum=1)}, False),
        task("wk inc flu prop ed visits", "proportion", {"quantile": output(LEVELS, maximum=1)}),
    ]
    return {"rounds": [{"round_id_from_variable": True, "round_id": "reference_date", "model_tasks": tasks}]}


def write_hub(folder, document=None):
    for name in ("hub-config", "auxiliary-data"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    (folder / "hub-config/tasks.json").write_text(json.dumps(document or rules()))
    places = {"abbreviation": ["US", "AL", "AK", "CA"], "location": list(POPULATIONS)}
    places |= {"location_name": ["US", "Alabama", "Alaska", "California"], "population": list(POPULATIONS.values())}
    pd.DataFrame(places).assign(count_rate0p3=3).to_csv(folder / "auxiliary-data/locations.csv", index=False)
    return folder


def admissions():
    """Alabama's rise fast, Alaska's are few and level, and California's peaked on 8 November."""
    weeks = np.arange(14)
    means = {"01": 30 * np.exp(0.25 * weeks), "02": np.full(14, 4.0), "06": 2000 * np.exp(-0.3 * np.abs(weeks - 9))}
    counts = pd.DataFrame({code: noisy(one, dispersion=2000) for code, one in means.items()}, WEEKS[:14])
    rows = counts.assign(US=counts.sum(axis=1)).rename_axis(index="date", columns="location").stack().rename("value")
    return rows.reset_index().assign(weekly_rate=lambda rows: 1e5 * rows.value / rows.location.map(POPULATIONS))
