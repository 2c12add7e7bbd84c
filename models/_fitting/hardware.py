"""Describe the hardware that a model ran on, without naming the machine or the user."""

import os
import platform
import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from szcorpus._system.workers import cores


def hardware() -> dict[str, Any]:
    machine: dict[str, Any] = {
        "system": platform.system(),
        "cpu": platform.machine(),
        "cores": cores(),
    }
    with suppress(OSError):
        if name := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text("utf-8")):
            machine["cpu"] = name[1]
    with suppress(AttributeError, OSError, ValueError):  # Windows does not tell
        machine["memory_gb"] = round(
            os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
        )
    torch = sys.modules.get("torch")
    if torch and torch.cuda.is_initialized():
        machine["gpu"] = torch.cuda.get_device_name()
    return machine
