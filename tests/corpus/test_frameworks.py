"""The loaders under real Lightning, accelerate and torchdata, with one process and with two."""

import json
import os
import socket
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from tests.support.tables import write_mixed

JUST_WORK = [
    *("lightning loader", "lightning stream", "lightning sampler", "lightning late sampler"),
    *("accelerate loader", "accelerate stream", "accelerate sampler"),
]
BATCH = 16


def train(folder, ranks):
    """What each rank saw. Two of them talk over gloo on loopback."""
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    shared = {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": port, "WORLD_SIZE": ranks}
    shared |= {"GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo"}
    command = [sys.executable, "-m", "tests.support.training", write_mixed(folder / "c"), folder]
    started = []
    for rank in range(ranks):
        settings = shared | {"RANK": rank, "LOCAL_RANK": rank} if ranks > 1 else {}
        settings |= {"OMP_NUM_THREADS": 1, "HF_HUB_OFFLINE": 1}
        environment = os.environ | {key: str(value) for key, value in settings.items()}
        root = Path(__file__).parents[2]
        started.append(subprocess.Popen(command, cwd=root, env=environment, stdout=subprocess.PIPE))
    try:
        return [json.loads(one.communicate(timeout=400)[0].splitlines()[-1]) for one in started]
    finally:
        for process in started:
            process.kill()
            process.communicate()


def together(ranks, wiring):
    """Each epoch's windows over all ranks."""
    epochs = zip(*(rank[wiring]["epochs"] for rank in ranks), strict=True)
    return [[window for part in parts for window in part] for parts in epochs]


@pytest.mark.usefixtures("torch")
@pytest.mark.parametrize("count", [1, 2])
def test_every_wiring_is_right_or_warns_with_the_cure(tmp_path, subtests, count):
    ranks = train(tmp_path, count)
    first, everything = ranks[0], Counter(ranks[0]["all"])

    for wiring in JUST_WORK:
        with subtests.test(wiring):
            one, two = together(ranks, wiring)
            assert one != two
            for epoch in map(Counter, (one, two)):
                # To keep ranks level, we may leave one out, and a framework may repeat a few.
                is_theirs = "sampler" in wiring
                assert (everything - epoch).total() <= (count - 1 if "loader" in wiring else 0)
                assert (epoch - everything).total() <= (2 * BATCH * (count - 1) if is_theirs else 0)
            assert first[wiring]["said"] == ""

    with subtests.test("a repeated epoch"):
        for wiring in ("lightning wrapped", "lightning wrapped with workers"):
            assert "give Trainer.fit the Loader or Stream itself" in first[wiring]["said"]
            assert set(together(ranks, wiring)[0]) == set(everything)
        assert "Call set_epoch" in first["accelerate without set_epoch"]["said"]

    with subtests.test("sharded twice"):
        for wiring in ("lightning given ranks", "accelerate given ranks"):
            assert ("leave out rank and world_size" in first[wiring]["said"]) == (count == 2)

    with subtests.test("resumed"):
        for rank in ranks:
            whole = rank["lightning three epochs"]["epochs"]
            assert rank["lightning resumed after an epoch"] == {"epochs": whole[1:], "said": ""}
            rest = [whole[0][3 * BATCH :], *whole[1:]]
            assert rank["lightning resumed within one"] == {"epochs": rest, "said": ""}

    with subtests.test("resumed through torchdata"):
        for rank in ranks:
            _, second, third = rank["torchdata three epochs"]["epochs"]
            rest = [second[2 * BATCH :], third]
            assert rank["torchdata resumed within an epoch"] == {"epochs": rest, "said": ""}
            for when in ("at a last batch", "after an epoch"):
                assert rank[f"torchdata resumed {when}"] == {"epochs": [third], "said": ""}
        said = first["torchdata hidden sampler"]["said"]
        assert ("use_distributed_sampler=False" in said) == (count == 2)

    with subtests.test("every window is evaluated once and in order"):
        [expected] = first["evaluate alone"]["epochs"]
        assert len(expected) % 2 == 1
        for rank in ranks:
            for wiring in ("evaluate dataloader", "evaluate stream"):
                assert rank[wiring] == {"epochs": [pytest.approx(expected, abs=1e-4)], "said": ""}

    with subtests.test("no window is lost in silence"):
        assert len(first["evaluate loader"]["epochs"][0]) == everything.total() - (count - 1)
        for wiring in ("evaluate loader", "lightning validates a loader"):
            assert ("leaves out 1 of" in first[wiring]["said"]) == (count == 2)
