"""Time a whole `seirkit forecast`, beside a bare import of its libraries: of many regions, and of a long line list."""

import statistics
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import measure

ROUNDS = 3
SIZES = [(53, 190), (500, 190), (3000, 190), (53, 2850)]


def write_season(folder: Path, regions: int, weeks: int) -> list[str]:
    """Yearly waves, in regions of many sizes."""
    random, names = np.random.default_rng(0), [f"R{k}" for k in range(regions)]
    phases = 2 * np.pi * np.arange(weeks)[:, None] / 52.18 + random.normal(0, 0.2, regions)
    means = np.exp(2 * np.sin(phases) + random.normal(4, 1, regions))
    dates = pd.date_range(end="2025-01-04", periods=weeks, freq="7D", name="date")
    counts = pd.DataFrame(random.negative_binomial(30, 30 / (30 + means)), dates, pd.Index(names, name="location"))
    known, people = folder / f"{regions}-{weeks}.csv", folder / f"{regions}.csv"
    counts.stack().rename("value").to_csv(known)
    pd.DataFrame({"location": names, "population": 5e6}).to_csv(people, index=False)
    return ["-m", "seirkit", "forecast", str(known), "--populations", str(people), "--out", str(folder / "out")]


def write_line_list(folder: Path, cases: int) -> list[str]:
    """A wave of 200 days, as it is known on the last of them."""
    random = np.random.default_rng(0)
    onsets = random.normal(170, 35, 2 * cases).astype(int)
    reports = onsets + random.gamma(3, 2, len(onsets)).astype(int)
    known = np.flatnonzero((onsets >= 0) & (reports < 200))[:cases]
    dates = pd.date_range("2024-01-01", periods=200)
    rows = pd.DataFrame({"onset_date": dates[onsets[known]], "report_date": dates[reports[known]]})
    rows.to_csv(folder / "line-list.csv", index_label="case_id")
    return ["-m", "seirkit", "forecast", str(folder / "line-list.csv"), "--out", str(folder / "out")]


with tempfile.TemporaryDirectory() as folder:
    commands = {"import numba, pandas": ["-c", "import numba, pandas"]}
    commands |= {f"{n} regions, {weeks} weeks": write_season(Path(folder), n, weeks) for n, weeks in SIZES}
    line_list = commands["100,000 cases, with a nowcast"] = write_line_list(Path(folder), 100_000)
    commands["and a generation time and delay"] = [*line_list, "--generation-time", "15,9", "--delay", "10,6"]
    measure(list(commands.values())[1], folder)
    runs = [[measure(arguments, folder) for arguments in commands.values()] for _ in range(ROUNDS)]

print(f"{'':34}{'seconds':>9}{'MB':>7}{'times the import':>18}")
for k, name in enumerate(commands):
    seconds, megabytes = (statistics.median(run[k][part] for run in runs) for part in (0, 1))
    print(f"{name:34}{seconds:9.2f}{megabytes:7.0f}{statistics.median(run[k][0] / run[0][0] for run in runs):18.1f}")
