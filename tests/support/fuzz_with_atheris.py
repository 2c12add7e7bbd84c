"""`make fuzz`: each parser under atheris for some seconds, with limits on each input."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["szcorpus"], enable_loader_override=False):
    from tests.support.fuzzing import targets

seconds, *chosen = sys.argv[1:]
with tempfile.TemporaryDirectory() as scratch:
    if chosen:
        name, folder = chosen
        sound, target = targets(Path(folder))[name]
        (seeds := Path(folder, "seeds")).mkdir()
        (seeds / "sound").write_bytes(sound)
        limits = [
            "-timeout=10",
            "-rss_limit_mb=1500",
            "-print_final_stats=1",
            "-artifact_prefix=build/",
        ]
        atheris.Setup([sys.argv[0], str(seeds), f"-max_total_time={seconds}", *limits], target)
        atheris.Fuzz()
    Path("build").mkdir(exist_ok=True)
    failed = False
    for name in targets(Path(scratch)):
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-m", __spec__.name, seconds, name, folder]
            done = subprocess.run(
                command,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                errors="replace",
            )
        inputs = re.search(r"number_of_executed_units: (\d+)", done.stdout)
        outcome = "FAILED" if done.returncode else "no fault"
        print(f"{name}: {int(inputs[1]) if inputs else 0:,} inputs, {outcome}", flush=True)
        if done.returncode:
            print(done.stdout[-2500:])
        failed |= bool(done.returncode)
sys.exit(failed)
