"""Start a submission on one file: in a container, or as a local command."""

import csv
import io
import os
import shlex
import shutil
import subprocess
import sys
import time
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from szcorpus._errors import SzcorpusError, UsageError, warn
from szcorpus._system.workers import Advance, cores
from szcorpus.runner._options import Limits
from szcorpus.runner._watch import ProcessResult, watch

_PROXIES = ("HTTP_PROXY", "HTTPS_PROXY", "FTP_PROXY", "ALL_PROXY", "NO_PROXY")


class Command:
    """A local command, for development. It is not confined, and INPUT and OUTPUT are full paths."""

    def __init__(self, command: str, limits: Limits) -> None:
        self.limits = limits
        self.settings = {"command": command, "minutes_per_hour": limits.minutes_per_hour}
        """The settings that a run records."""
        for key in ("input", "output"):
            variable = f"%{key.upper()}%" if sys.platform == "win32" else f"${key.upper()}"
            command = command.replace(f"{{{key}}}", f'"{variable}"')
        self.command = command

    def run(
        self, name: str, edf: Path, tsv: Path, limit_s: float, advance: Advance
    ) -> ProcessResult:
        paths = {"INPUT": str(edf), "OUTPUT": str(tsv)}
        return watch(self.command, paths, tsv.parent, limit_s, lambda: None, advance)

    def stop(self, name: str) -> None:
        """Do nothing, as a command ends with the process that started it."""


class Container:
    def __init__(self, image: str, limits: Limits, engine: str | None) -> None:
        installed = [name for name in ("podman", "docker") if shutil.which(name)]
        engines = [_words(engine)] if engine else [_words(name) for name in installed]
        if not engines or not engines[0] or not shutil.which(engines[0][0]):
            fault = f"{engine} is not" if engine else "neither Podman nor Docker is"
            raise SzcorpusError(f"{fault} installed; to run without a container, give --command")
        self.engine, self.identity = _with_image(engines, image)
        self.is_podman = _is_podman(self.engine)
        # crun, Podman's default, cannot start containers under some kernels where runc can.
        if self.is_podman and len(self.engine) == 1 and shutil.which("runc"):
            self.engine += ["--runtime", "runc"]
        self.image = image
        self.limits = limits
        self.options = self._options(limits)
        self.settings = asdict(limits) | {"image_id": self.identity}

    def _options(self, limits: Limits) -> list[str]:
        memory = int(limits.memory_gb * 2**30)
        if hasattr(os, "sysconf"):
            memory = min(memory, os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        options = ["--network", "none", "--pull", "never", "--log-driver", "none"]
        options += ["--security-opt", "no-new-privileges", "--pids-limit", "8192"]
        # On macOS and Windows the engine has a virtual machine, which may have fewer cores.
        field = "{{.Host.CPUs}}" if self.is_podman else "{{.NCPU}}"
        answer = _ask([*self.engine, "info", "--format", field]).stdout.strip()
        engine_cores = int(answer) if answer.isdecimal() else 0
        cpus = min(limits.cpus, cores(), engine_cores or cores())
        options += ["--cpus", f"{cpus:g}", "--memory", str(memory), "--memory-swap", str(memory)]
        options += ["--shm-size", str(memory)]  # DataLoader's workers hand batches over there
        # A proxy's URL may hold a password. Docker passes on each one that is not given.
        if self.is_podman:
            options.append("--http-proxy=false")
        else:
            for variable in (*_PROXIES, *map(str.lower, _PROXIES)):
                options += ["--env", f"{variable}="]
        if limits.gpu:
            options += ["--device", "nvidia.com/gpu=all"] if self.is_podman else ["--gpus", "all"]
        if self.is_podman and sys.platform == "linux":
            import resource

            # Podman's own defaults can be more than this process is allowed to pass on.
            # It also lowers its own limit on processes to pid_max.
            pid_max = int(Path("/proc/sys/kernel/pid_max").read_text())
            for name, kind, cap in (
                ("nofile", resource.RLIMIT_NOFILE, 1 << 20),
                ("nproc", resource.RLIMIT_NPROC, pid_max),
            ):
                hard = resource.getrlimit(kind)[1]
                most = cap if hard == resource.RLIM_INFINITY else min(hard, cap)
                options += ["--ulimit", f"{name}={most}:{most}"]
        return options

    def stop(self, name: str) -> None:
        at_once = ["--time", "0"] if self.is_podman else []
        for _ in range(3):  # Podman can leave a container that ends just as it is removed
            # Without pipes and in its own session, it outlasts a second Ctrl-C and this process.
            removal = subprocess.Popen(
                [*self.engine, "rm", "--force", *at_once, name],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
            if removal.wait() == 0:
                return
            time.sleep(0.3)

    def run(
        self, name: str, edf: Path, tsv: Path, limit_s: float, advance: Advance
    ) -> ProcessResult:
        stop = partial(self.stop, name)
        command = ["--name", name, *self.options]
        selinux = ["relabel=private"] if self.is_podman and sys.platform == "linux" else []
        command += ["--mount", _mount(edf.parent, "/data", "readonly", *selinux)]
        command += ["--mount", _mount(tsv.parent, "/output", *selinux)]
        command += ["--env", f"INPUT={edf.name}", "--env", f"OUTPUT={tsv.name}"]
        if self.is_podman:  # so that it ends even if this process is killed
            command += ["--timeout", str(int(limit_s) + 30)]
        command += ["--", self.identity]  # a tag could move to another image during the run
        run = [*self.engine, "run", "--rm", *command]
        result = watch(run, {}, tsv.parent, limit_s, stop, advance)
        if result.exit_code in (125, 126, 127):  # the engine's own, which a submission can give too
            # Without --rm, which races with a failed start and adds an error of its own.
            try:
                trial = _ask([*self.engine, "create", *command])
                if not trial.returncode:
                    trial = _ask([*self.engine, "start", name])
            finally:
                stop()
            if trial.returncode:
                message = trial.stderr.strip()
                raise SzcorpusError(f"{self.engine[0]} cannot start {self.image}: {message}")
        return result


Launcher = Command | Container


def launcher_for(
    card: dict[str, Any], command: str | None, engine: str | None, limits: Limits
) -> Launcher:
    if command and (engine or (limits.cpus, limits.memory_gb) != (Limits.cpus, Limits.memory_gb)):
        raise UsageError("--engine, --cpus and --memory-gb are for a container, not a --command")
    return Command(command, limits) if command else Container(card["image"], limits, engine)


def _words(command: str) -> list[str]:
    """Split a command into words, unless it is a program's path. Windows has no escapes."""
    if shutil.which(command):
        return [command]
    lexer = shlex.shlex(command, posix=True)
    lexer.whitespace_split = True
    lexer.commenters = ""
    if sys.platform == "win32":
        lexer.escape = ""
    try:
        return list(lexer)
    except ValueError as error:
        raise UsageError(f"engine is {command!r}: {error}") from None


def _is_podman(engine: list[str]) -> bool:
    return "podman" in Path(engine[0]).name


def _with_registry(image: str) -> str:
    """Add Docker Hub to a name without a registry. Docker assumes it, but Podman does not."""
    first, slash, _ = image.partition("/")
    if slash and ("." in first or ":" in first or first == "localhost"):
        return image
    return f"docker.io/{image}" if slash else f"docker.io/library/{image}"


def _with_image(engines: list[list[str]], image: str) -> tuple[list[str], str]:
    """Return the first engine that has the image, or else can pull it, and the image's id."""
    errors = ""
    for pull in (False, True):
        for engine in engines:
            name = _with_registry(image) if pull and _is_podman(engine) else image
            if pull:
                warn(f"{image} is not on this machine; pulling it with {engine[0]}")
                pulled = _ask([*engine, "pull", "--", name])
                errors += f" {engine[0]}: {pulled.stderr.strip()[-300:]}"
            inspected = _ask([*engine, "image", "inspect", "--format", "{{.Id}}", "--", name])
            if inspected.returncode == 0:
                return engine, inspected.stdout.strip()
    raise SzcorpusError(f"cannot get the image {image}.{errors}")


def _ask(command: list[str]) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        command, capture_output=True, text=True, errors="replace", stdin=subprocess.DEVNULL
    )


def _mount(folder: Path, target: str, *flags: str) -> str:
    """Format a mount as CSV, as both engines read it, so a path may hold commas and quotes."""
    csv.writer(line := io.StringIO()).writerow(
        ["type=bind", f"source={folder}", f"target={target}", *flags]
    )
    return line.getvalue().strip()
