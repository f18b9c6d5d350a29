"""Time whole commands from a fresh process, beside a bare import of the libraries that the demo needs."""

import os
import statistics
import tempfile

from timing import measure

ROUNDS = 3


with tempfile.TemporaryDirectory() as folder:
    demo = ["-m", "seirkit", "demo", "--out", folder]
    reproduce = ["-m", "seirkit", "reproduce", "all", "--out", folder]
    commands = {
        "import numba, pandas": ["-c", "import numba, pandas"],
        "seirkit --help": ["-m", "seirkit", "--help"],
        "seirkit demo": demo,
        "seirkit reproduce all": reproduce,
    }
    results = {
        f"{name}, first run": [measure(commands[name], os.path.join(folder, name))] for name in list(commands)[2:]
    }
    measure(reproduce, folder)
    results |= {name: [] for name in commands}
    for _ in range(ROUNDS):
        for name, arguments in commands.items():
            results[name].append(measure(arguments, folder))

medians = {name: [statistics.median(column) for column in zip(*rows, strict=True)] for name, rows in results.items()}
print(f"{'':34}{'seconds':>9}{'MB':>7}{'times the import':>18}")
for name, (seconds, megabytes) in medians.items():
    print(f"{name:34}{seconds:9.2f}{megabytes:7.0f}{seconds / medians['import numba, pandas'][0]:18.2f}")
