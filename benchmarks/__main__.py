"""`python -m benchmarks [NAME ...]` prints one table, and exits with 1 if a target is missed."""

import importlib
import sys

NAMES = ("ingest", "scoring", "loading", "splitting", "export", "remote", "challenge", "scale")

missed = False
print("| Work | Ours | Against | Ratio | Target | Met |\n|---|---|---|---|---|---|", flush=True)
for name in sys.argv[1:] or NAMES:
    if name not in NAMES:
        sys.exit(f"there is no benchmark {name}; choose from {', '.join(NAMES)}")
    for row in importlib.import_module(f"benchmarks.{name}").rows():
        met = {None: "", True: "yes", False: "**no**"}[row.met]
        print("| " + " | ".join([*row[:-1], met]) + " |", flush=True)
        missed |= row.met is False
sys.exit(missed)
