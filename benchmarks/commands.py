"""Time whole commands from a fresh process, beside a bare import of the libraries that the demo needs."""

import os
import tempfile

from timing import measure, print_medians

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

print_medians(results, "import numba, pandas")
