"""Time a model of 16 ages, 3 vaccine states and 2 strains, with stages, from its file to a year's run."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import measure, print_medians

ROUNDS = 5
AGES = [f"{first}-{first + 4}" for first in range(0, 80, 5)]
SETTINGS = ["home", "school", "work", "other"]

with tempfile.TemporaryDirectory() as folder:
    model = shutil.copy(Path(__file__).with_name("stratified.toml"), folder)
    pd.DataFrame({"age": AGES, "population": 3_750_000}).to_csv(Path(folder, "ages.csv"), index=False)
    pairs = pd.MultiIndex.from_product([SETTINGS, AGES, AGES], names=["setting", "participant", "contact"])
    contacts = pd.Series(np.random.default_rng(0).uniform(0.02, 0.4, len(pairs)), pairs, name="contacts")
    contacts.to_csv(Path(folder, "contacts.csv"))

    def year_of(name):
        return ["-c", f"import seirkit; seirkit.simulate({name!r}, 365)"]

    commands = {
        "a year of seir": year_of("seir"),
        "a year of the stratified model": year_of(model),
        "the same, written as a CSV": [
            "-m",
            "seirkit",
            "simulate",
            model,
            "--days",
            "365",
            "--out",
            f"{folder}/run.csv",
        ],
    }
    results = {"the same, compiling the solver too": [measure(year_of(model), folder)]}
    results = {name: [] for name in commands} | results
    for _ in range(ROUNDS):
        for name, arguments in commands.items():
            results[name].append(measure(arguments, folder))

print_medians(results, "a year of seir")
