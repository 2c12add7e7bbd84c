"""`python -m benchmarks [NAME ...]` prints one table, and exits with 1 if a floor is missed."""

import importlib
import sys

NAMES = (
    *("ingest", "preprocess", "scoring", "tuning", "loading", "splitting"),
    *("export", "remote", "baselines", "accuracy", "challenge", "scale", "whole_job", "rerun"),
)
OUTCOMES = {None: "", True: ": met", False: ": **missed**"}

missed = False
print("| Work | Ours | Against | Ratio | Floor | Aim |\n|---|---|---|---|---|---|", flush=True)
for name in sys.argv[1:] or NAMES:
    if name not in NAMES:
        sys.exit(f"there is no benchmark {name}; choose from {', '.join(NAMES)}")
    for row in importlib.import_module(f"benchmarks.{name}").rows():
        cells = [*row[:4], row.target + OUTCOMES[row.met], row.aim + OUTCOMES[row.reached]]
        print("| " + " | ".join(cells) + " |", flush=True)
        missed |= row.met is False
sys.exit(missed)
