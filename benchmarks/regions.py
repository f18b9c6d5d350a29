"""See how loading and solving the migration model grow with the number of regions."""

import resource
import subprocess
import sys
import time

import numpy as np
import pandas as pd
from contest import first_call
from works.network import migration

import seirkit as sk


def on_a_random_network(count: int) -> None:
    random, names = np.random.default_rng(0), np.array([f"R{k}" for k in range(count)])
    origins = np.arange(count).repeat(50)
    steps = np.tile(random.choice(np.arange(1, count), 50, replace=False), count)
    routes = pd.DataFrame(
        {"origin": names[origins], "destination": names[(origins + steps) % count], "travellers": 100}
    )
    began = time.perf_counter()
    model = migration(pd.DataFrame({"region": names, "population": 10**6}), routes, "R0")
    loading = time.perf_counter() - began
    sk.simulate(model, 1)
    solving = min(first_call(lambda: sk.simulate(model, 365)) for _ in range(3))
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    print(
        f"{count:6,} regions with 50 routes each: {loading:.2f} s to load, {solving:.3f} s for a year, "
        f"{megabytes:,.0f} MB at most"
    )


if __name__ == "__main__" and sys.argv[1:]:
    on_a_random_network(int(sys.argv[1]))
elif __name__ == "__main__":
    for count in (100, 1000, 10_000):
        subprocess.run([sys.executable, __file__, str(count)], check=True)
