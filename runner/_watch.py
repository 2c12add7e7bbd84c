"""Run an untrusted process, with limits on its time, its log and its output folder."""

import os
import signal
import stat
import subprocess
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, NamedTuple

from szcorpus._system.startup import users_environment
from szcorpus._system.workers import Advance

LOG_BYTES = 16 << 10
LARGEST_OUTPUT_BYTES = 256 << 20
MOST_OUTPUT_FILES = 10_000

_TETHER = "exec 3<&0 </dev/null; ( (read _ <&3; kill -s KILL 0) & ) >/dev/null 2>&1; exec 3<&-; "
"""A prefix that kills a command's process group when our pipe closes, even if we are killed."""


class ProcessResult(NamedTuple):
    status: str
    """One of ok, failed, timeout and too-large."""
    exit_code: int | None
    seconds: float
    log: str


def watch(
    command: str | Sequence[str],
    environment: Mapping[str, str],
    output: Path,
    limit_s: float,
    stop: Callable[[], None],
    advance: Advance,
) -> ProcessResult:
    """Run a command to its end. `stop` ends what it started elsewhere, such as a container."""
    started = time.monotonic()
    status = None
    tail = bytearray()
    tethered = isinstance(command, str) and os.name == "posix"
    process = subprocess.Popen(
        f"{_TETHER}{command}" if tethered else command,
        shell=isinstance(command, str),
        env=users_environment() | dict(environment),
        stdin=subprocess.PIPE if tethered else subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        start_new_session=True,
    )
    reader = threading.Thread(target=_keep_tail, args=(process.stdout, tail), daemon=True)
    reader.start()
    code = None
    try:
        while status is None:
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.1)
            code = process.poll()  # first, so that all it wrote before it ended is measured
            if _too_large(output):
                status = "too-large"
            elif code is not None:
                status = "failed" if code else "ok"
            elif time.monotonic() - started > limit_s:
                status = "timeout"
            advance(0)  # raises if the whole run was interrupted
        seconds = time.monotonic() - started
    finally:
        running = process.poll() is None
        _end_tree(process)
        process.wait()
        if process.stdin:
            process.stdin.close()
        if running or process.returncode:
            stop()
    reader.join(2)
    log = bytes(tail).decode(errors="replace").replace("\0", "")
    return ProcessResult(status, code, seconds, log)


def _end_tree(process: subprocess.Popen[bytes]) -> None:
    """Kill the process and its children: it is a shell, and the detector is a child."""
    with suppress(OSError):
        if hasattr(os, "killpg"):
            os.killpg(process.pid, signal.SIGKILL)
            return
        if process.poll() is None:  # afterwards, Windows may give its number to another
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)
    with suppress(OSError):
        process.kill()


def _keep_tail(pipe: IO[bytes], tail: bytearray) -> None:
    with pipe:
        while block := os.read(pipe.fileno(), 1 << 16):
            tail[:] = (tail + block)[-LOG_BYTES:]


def _too_large(folder: Path) -> bool:
    size = 0
    count = 0
    pending = [str(folder)]
    while pending:
        with suppress(OSError), os.scandir(pending.pop()) as entries:
            for entry in entries:
                status = entry.stat(follow_symlinks=False)
                size += status.st_size
                count += 1
                if size > LARGEST_OUTPUT_BYTES or count > MOST_OUTPUT_FILES:
                    return True
                if stat.S_ISDIR(status.st_mode):
                    pending.append(entry.path)
    return False
