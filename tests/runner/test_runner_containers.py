"""A real container, built offline, and the command line that a stand-in for Docker is given."""

import json
import os
import shutil
import subprocess
import sys
import tarfile
import time
from pathlib import Path

import pytest

from szcorpus import Corpus, SzcorpusError, SzcorpusWarning
from szcorpus.challenge import run_submission
from szcorpus.queries import connect, make_split
from szcorpus.runner._launchers import Container
from szcorpus.runner._options import Limits
from tests.support.servers import wait_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")

SCRIPT = r"""
export PATH=/bin
b=busybox
echo "data=$($b ls -A /data)"; echo "output=$($b ls -A /output)"; echo "input=$INPUT"
echo "user=$($b id -u)"; echo "network=$($b ls /sys/class/net | $b xargs)"
echo "mount=$($b awk '$2 == "/data" {print substr($4, 1, 2)}' /proc/mounts)"
echo "shm_kb=$($b df -k /dev/shm | $b awk 'NR == 2 {print $2}')"
echo "labels=$($b grep -c 'EDF Annotations' /data/$INPUT)"
case $INPUT in *run-01*) $b sleep 600;; *run-02*) echo 'Error: mine' >&2; exit 125;; esac
printf 'onset\tduration\teventType\n10\t5\tsz\n' > /output/$OUTPUT
"""
FAKE = """#!/bin/sh
printf '%s\\n' "$@" '' >> "$0.log"
case $1 in
  image) echo sha256:abc;; info) echo 1;; run|create) echo 'docker: no such device' >&2; exit 125;;
esac
"""


def podman(*arguments):
    return subprocess.run(["podman", *arguments], check=True, capture_output=True, text=True).stdout


def card(folder, image):
    fields = {"title": "T", "authors": "A", "license": "MIT", "image": image}
    (folder / "card.yaml").write_text(json.dumps(fields))
    return folder / "card.yaml"


@pytest.fixture
def image(tmp_path, request):
    if not (shutil.which("podman") and Path("/bin/busybox").exists()):
        pytest.skip("needs Podman and busybox-static")
    (tmp_path / "run.sh").write_text(SCRIPT)
    (tmp_path / "run.sh").chmod(0o644)
    with tarfile.open(tmp_path / "image.tar", "w", dereference=True) as tar:
        for folder in (".", "bin"):  # so that the image's user may enter them
            tar.add("/usr", folder, recursive=False)
        tar.add("/bin/busybox", "bin/busybox")
        tar.add(tmp_path / "run.sh", "run.sh")
    name = f"localhost/szcorpus-test-{os.urandom(4).hex()}:1"
    start = getattr(request, "param", ["/bin/busybox", "sh", "/run.sh"])
    changes = ["--change", f"CMD {json.dumps(start)}", "--change", "USER 10001"]
    podman("import", *changes, tmp_path / "image.tar", name)
    yield name
    podman("rmi", "--force", name)


def test_a_real_container_gets_the_contract_and_none_is_left(corpus, image, tmp_path):
    corpus = corpus.rename(tmp_path / 'a, "b": c')
    people = Corpus(corpus).subjects.filter(dataset="siena")["subject"].to_list()
    make_split(corpus, "fixed", dataset="siena", name="s", train=people[1:], test=people[:1])
    options = {"dataset": "siena", "split": "s", "engine": "podman", "minutes_per_hour": 0.9}
    with pytest.warns(SzcorpusWarning, match="2 of 3"):
        run_submission(corpus, card(tmp_path, image), jobs=3, memory_gb=0.5, **options)
    logs = dict(connect(corpus).sql("select status, log from executions").fetchall())
    assert set(logs) == {"ok", "timeout", "failed"}
    seen = dict(line.split("=", 1) for line in logs["ok"].splitlines() if "=" in line)
    assert seen["data"] == seen["input"]
    assert seen["input"].endswith("_eeg.edf")
    contract = {"output": "", "user": "10001", "network": "lo", "mount": "ro", "labels": "0"}
    assert seen.items() >= contract.items()
    assert int(seen["shm_kb"]) == 2**19
    assert Corpus(corpus).detections.select("onset_s", "duration_s").rows() == [(10, 5)]
    assert not podman("ps", "--all", "--quiet", "--filter", f"ancestor={image}")


@pytest.mark.parametrize("image", [["/absent"], ["/run.sh"]], indirect=True)
def test_a_container_that_cannot_start_stops_the_run_and_gets_no_score(corpus, image, tmp_path):
    with pytest.raises(SzcorpusError, match=r"podman cannot start .*(no such file|permission)"):
        run_submission(corpus, card(tmp_path, image), dataset="siena", engine="podman")
    assert Corpus(corpus).runs.is_empty()
    assert not podman("ps", "--all", "--quiet", "--filter", f"ancestor={image}")


@pytest.mark.parametrize("image", [["/bin/busybox", "sleep", "600"]], indirect=True)
def test_ctrl_c_removes_a_running_container(corpus, image, tmp_path):
    def containers(*flags):
        return podman("ps", *flags, "--quiet", "--filter", f"ancestor={image}")

    arguments = ["run", corpus, card(tmp_path, image), "--dataset", "siena", "--engine", "podman"]
    with subprocess.Popen(["szcorpus", *arguments]) as runner:
        while runner.poll() is None and not containers():
            time.sleep(0.1)
        runner.terminate()
    assert runner.returncode == 130
    wait_for(lambda: not containers("--all"))  # a slow engine finishes after the command has ended


def stand_in(path, script):
    path.write_text(script)
    path.chmod(0o755)
    return path


def calls_of(engine):
    return [call.split("\n") for call in engine.with_suffix(".log").read_text().split("\n\n")]


def test_docker_is_given_the_limits_and_its_own_failure_stops_the_run(corpus, tmp_path):
    engine = stand_in(tmp_path / "engine", FAKE)
    options = {"dataset": "siena", "engine": str(engine), "gpu": True, "memory_gb": 0.5}
    with pytest.raises(SzcorpusError, match="cannot start lab/model:1: docker: no such device"):
        run_submission(corpus, card(tmp_path, "lab/model:1"), **options)
    calls = calls_of(engine)
    run = next(call for call in calls if call[0] == "run")
    limits = {"--network": "none", "--gpus": "all", "--memory": str(2**29), "--cpus": "1"}
    limits["--shm-size"] = limits["--memory"]
    assert {flag: run[run.index(flag) + 1] for flag in limits} == limits
    assert run[-2:] == ["--", "sha256:abc"]
    assert sum(word.endswith("target=/data,readonly") for word in run) == 1
    assert {"HTTPS_PROXY=", "http_proxy=", "ALL_PROXY="} <= set(run)
    assert not any(str(corpus) in word for word in run)  # it may be on root-squashed NFS
    assert ["rm", "--force", run[run.index("--name") + 1]] in calls
    assert Corpus(corpus).runs.is_empty()


@pytest.mark.parametrize(
    ("image", "pulled"),
    [
        ("team/model:latest", "docker.io/team/model:latest"),
        ("model", "docker.io/library/model"),
        ("registry.example/team/model", "registry.example/team/model"),
        ("localhost:5000/model", "localhost:5000/model"),
    ],
)
def test_podman_is_told_the_registry_of_a_short_name(corpus, tmp_path, image, pulled):
    engine = stand_in(tmp_path / "podman", FAKE.replace("image) echo sha256:abc", "image) exit 1"))
    with pytest.warns(SzcorpusWarning, match="pulling"), pytest.raises(SzcorpusError):
        run_submission(corpus, card(tmp_path, image), dataset="siena", engine=str(engine))
    assert ["pull", "--", pulled] in calls_of(engine)


def test_a_removal_that_fails_is_tried_again(tmp_path):
    fails_once = 'rm) [ -e "$0.tried" ] || { : > "$0.tried"; exit 125; };; info)'
    engine = stand_in(tmp_path / "engine", FAKE.replace("info)", fails_once))
    Container("lab/model:1", Limits(), str(engine)).stop("name")
    assert calls_of(engine).count(["rm", "--force", "name"]) == 2
