"""`python -m benchmarks [NAME ...]` prints one table, and exits with 1 if a floor is missed.

Rows that the manual does not show, as those against an earlier release, go to stderr.
"""

import importlib
import sys

NAMES = (
    *("ingest", "preprocess", "scoring", "tuning", "loading", "splitting"),
    *("export", "remote", "baselines", "accuracy", "challenge", "scale", "whole_job", "rerun"),
    *("sample", "correcting", "relabelling", "site", "adding", "coverage", "viewing", "faults"),
    *("copies", "wearable", "wearable_signals", "long_recordings"),
)

misses = []
print("| Work | Ours | Against | Ratio |\n|---|---|---|---|", flush=True)
for name in sys.argv[1:] or NAMES:
    if name not in NAMES:
        sys.exit(f"there is no benchmark {name}; choose from {', '.join(NAMES)}")
    for row in importlib.import_module(f"benchmarks.{name}").rows():
        line = "| " + " | ".join([row.work, row.ours, row.against, row.ratio]) + " |"
        print(line, file=sys.stdout if row.is_shown else sys.stderr, flush=True)
        if row.met is False:
            misses.append(f"{name} missed its floor ({row.target}): {line}")
sys.exit("\n".join(misses) or 0)
