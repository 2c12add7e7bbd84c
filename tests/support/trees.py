"""Comparing folders, and running `szcorpus` as a process of its own."""

import hashlib
import subprocess
import sys


def contents(root):
    """Every file's hash and every folder, hidden ones too."""
    return {
        path.relative_to(root).as_posix(): path.is_file()
        and hashlib.md5(path.read_bytes()).hexdigest()
        for path in root.rglob("*")
    }


def file_bytes(root):
    return {p.relative_to(root).as_posix(): p.read_bytes() for p in root.rglob("*") if p.is_file()}


def szcorpus(*arguments, before="", **options):
    """`before` is Python that the process runs first."""
    code = f"{before}\nfrom szcorpus.cli import main\nmain()"
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300, **options)


def killed_at(step, root, signal="SIGKILL"):
    """Python that sends the process a signal just before its `step`-th change below `root`."""
    return f"""
import itertools, os, signal, sys
steps = itertools.count(1)
def hook(event, arguments):
    changes = event in ("os.rename", "os.mkdir", "os.remove", "os.rmdir", "os.link")
    writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    ours = {str(root)!r} in str(arguments) or (changes and arguments[-1] not in (None, -1))
    if (changes or writes) and ours and next(steps) == {step}:
        os.kill(os.getpid(), signal.{signal})
sys.addaudithook(hook)
"""
