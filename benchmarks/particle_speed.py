"""Time the particle filter on London's measles beside pypomp, and see how it grows with the particles and the days."""

import sys
from functools import partial

from contest import Entry, contest
from works import measles

if __name__ == "__main__":
    if not measles.CASES.exists():
        print(f"London's measles was left out, since {measles.CASES} is missing. Set SEIRKIT_TEST_DATA.")
        sys.exit()
    entries = [
        Entry("seirkit", measles.by_seirkit),
        Entry("pypomp", measles.by_pypomp),
        Entry("seirkit, keeping its states", partial(measles.by_seirkit, states=True)),
    ]
    contest("One filter of 2,000 particles", "s", 1, entries, rounds=7)
    entries = [
        Entry("seirkit", partial(measles.by_seirkit, filters=10)),
        Entry("pypomp", partial(measles.by_pypomp, filters=10)),
    ]
    contest("Ten such filters", "s a filter", 1, entries, rounds=3)
    entries = [Entry(f"{count:,} particles", partial(measles.by_seirkit, count)) for count in (2000, 8000, 32_000)]
    entries += [
        Entry(f"2,000, on {share:.0%} of the days", partial(measles.by_seirkit, share=share)) for share in (0.25, 0.5)
    ]
    contest("How it grows", "s", 1, entries, rounds=3)
