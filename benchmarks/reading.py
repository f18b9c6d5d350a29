"""Time reading a large tidy CSV beside pandas.read_csv, and see how time and memory grow with its size."""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import seirkit as sk

DAYS = 1000
WAYS = {
    "pandas.read_csv": lambda path: pd.read_csv(path, parse_dates=["date"]),
    "read_cases": sk.read_cases,
    "read_cases, to_frame": lambda path: sk.read_cases(path).to_frame(),
}


def write_file(path, rows):
    random, regions = np.random.default_rng(0), rows // DAYS
    means = np.outer(1.2 + np.sin(np.arange(DAYS) / 40), random.lognormal(4, 1, regions)).ravel()
    table = {
        "date": np.repeat(pd.date_range("2020-01-01", periods=DAYS).strftime("%Y-%m-%d"), regions),
        "region": np.tile([f"District {k}" for k in range(regions)], DAYS),
        "cases": random.negative_binomial(20, 20 / (20 + means)),
        "deaths": random.poisson(means / 100),
    }
    pd.DataFrame(table).to_csv(path, index=False)


def in_fresh_process(*arguments):
    """Seconds and peak MB."""
    answer = subprocess.run(
        [sys.executable, __file__, *map(str, arguments)], capture_output=True, text=True, check=True
    )
    return tuple(map(float, answer.stdout.split()[-2:]))


def measure(way, path):
    from seirkit._cli.main import main

    assert callable(sk.read_cases)  # Imported before the clock starts, as pandas is.
    began = time.perf_counter()
    if way in WAYS:
        WAYS[way](path)
    else:
        assert main(["data", path, "--out", f"{path}.out"]) == 0
    print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)


if __name__ == "__main__" and sys.argv[1:2] == ["write"]:
    write_file(sys.argv[2], int(sys.argv[3]))
elif __name__ == "__main__" and sys.argv[1:]:
    measure(*sys.argv[1:])
elif __name__ == "__main__":
    print(f"{'rows':>10}  {'':<22}{'seconds':>8}{'MB':>7}{'times pandas':>14}")
    with tempfile.TemporaryDirectory() as folder:
        for rows in (500_000, 5_000_000):
            in_fresh_process("write", path := Path(folder, "cases.csv"), rows)
            ways = [*WAYS, "seirkit data"]
            turns = np.array([[in_fresh_process(way, path) for way in ways] for _ in range(7)])
            ratios = np.median(turns[:, :, 0] / turns[:, :1, 0], axis=0)
            for way, (seconds, memory), ratio in zip(ways, np.median(turns, axis=0), ratios, strict=True):
                print(f"{rows:>10,}  {way:<22}{seconds:>8.2f}{memory:>7,.0f}{ratio:>14.1f}")
