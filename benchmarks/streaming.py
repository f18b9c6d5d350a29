"""Time and memory of a million runs that are summed up as they go, from a fresh process."""

import tempfile
from pathlib import Path

from timing import measure

SCENARIOS = 'format = 1\nmodel = "seir"\ndays = 200\npriors = true\n[scenarios.half]\nscale = { beta = 0.5 }\n'
COMMANDS = {
    "seir from its priors, 200 days": "simulate seir --days 200 --from-priors --summary {}/s.csv --chart {}/s.png",
    "ma-bao from its priors, 120 days": "simulate ma-bao --days 120 --from-priors --summary {}/s.csv",
    "sir by binomial, 120 days": "simulate sir --days 120 --method binomial --step 1 --summary {}/s.csv",
    "compare, a scenario and the baseline": "compare {}/scenarios.toml --out {}",
}

with tempfile.TemporaryDirectory() as folder:
    Path(folder, "scenarios.toml").write_text(SCENARIOS)
    print(f"{'A million runs':40}{'seconds':>9}{'MB':>7}")
    for name, command in COMMANDS.items():
        arguments = ["-m", "seirkit", *(word.format(folder) for word in command.split()), "--runs"]
        measure([*arguments, "20"], folder)
        print(f"{name:40}" + "{:9.1f}{:7.0f}".format(*measure([*arguments, "1000000"], folder)), flush=True)
