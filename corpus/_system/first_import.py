"""Hold Ctrl-C back while the command `szcorpus` starts, until `cli.main` can handle it.

The package is imported before its entry point, so it imports this first. Any other program is left
alone.
"""

import signal
import sys


def hold_signals() -> None:
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM})


def _is_command(words: list[str]) -> bool:
    return words[:2] == ["-m", "szcorpus.cli"] or "".join(words[:1]).endswith("/bin/szcorpus")


if _is_command(sys.orig_argv[1:]):
    hold_signals()
