"""Ending a command soon after Ctrl-C or SIGTERM, whatever it is doing.

The first signal raises `KeyboardInterrupt`, so that the command cleans up. A native call may not
notice that, and a library may swallow it. So a thread, which the signal wakes directly, ends the
process after `GRACE_S`. That is safe, because every writer has to survive a kill anyway.

Only the command line calls `handle_interrupts`. A Python program keeps its own handlers.
"""

import atexit
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from szcorpus._system.first_import import hold_signals

EXIT_STATUS = 130
GRACE_S = 1.2
"""How long a command has to clean up."""

_LAST_STEPS_S = 0.3
_SIGNALS = {signal.SIGINT, signal.SIGTERM}
_CLEAR_PROGRESS_BAR = b"\r\x1b[2K\x1b[?25h"

last_steps: list[Callable[[], None]] = []
"""What to do before this process ends at once, without its usual cleaning up."""


class _Interruption:
    """The state of this process. There is one instance."""

    def __init__(self) -> None:
        self.has_begun = False
        self.has_raised = False
        self.has_written = False
        self.ending_signals: set[int] = set()
        self.advice: Callable[[bool], str] = lambda has_written: ""
        self._stderr: int | None = None
        self._ending = threading.Lock()

    def listen(self) -> None:
        self.ending_signals = {n for n in _SIGNALS if signal.getsignal(n) != signal.SIG_IGN}
        with suppress(OSError):  # it may be closed
            self._stderr = os.dup(2)
        self._receiver, self._sender = socket.socketpair()
        self._sender.setblocking(False)
        signal.set_wakeup_fd(self._sender.fileno(), warn_on_full_buffer=False)
        for number in self.ending_signals:
            signal.signal(number, self._on_signal)
        threading.Thread(target=self._watch, name="interrupts", daemon=True).start()

    def begin(self) -> None:
        """Silence stderr: libraries report an interrupt as all kinds of errors and tracebacks."""
        self.has_begun = True
        if self._stderr is not None:
            with suppress(OSError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
        with suppress(OSError):  # in case a library has taken the wakeup descriptor
            self._sender.send(bytes(self.ending_signals))

    def _on_signal(self, number: int, frame: object) -> None:
        if number not in self.ending_signals:
            raise KeyboardInterrupt
        if not self.has_raised:  # a second Ctrl-C must not stop the cleaning up
            self.has_raised = True
            self.begin()
            stop_if_interrupted()

    def _watch(self) -> None:
        received = b""
        while self.ending_signals.isdisjoint(received):
            received = self._receiver.recv(64)
        self.begin()
        can_wake = hasattr(signal, "pthread_kill") and callable(signal.getsignal(signal.SIGTERM))
        if can_wake and not self.has_raised:
            # polars makes waits resume after SIGINT, and another thread may have got the signal.
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
        time.sleep(GRACE_S)
        self.end()

    def end(self) -> None:
        self._ending.acquire()
        try:
            # On a thread, since a full pipe or a lost network share could block these for good.
            steps = threading.Thread(target=self._take_last_steps, daemon=True)
            try:
                steps.start()
            except RuntimeError:  # Python 3.12 starts no thread at exit
                self._take_last_steps()
            else:
                steps.join(_LAST_STEPS_S)
        finally:
            os._exit(EXIT_STATUS)

    def _take_last_steps(self) -> None:
        if self._stderr is not None:
            start = _CLEAR_PROGRESS_BAR if os.isatty(self._stderr) else b""
            with suppress(OSError):
                line = f"interrupted: {self.advice(self.has_written)}\n"
                os.write(self._stderr, start + line.encode())
        for step in (_end_children, *last_steps, _flush):
            with suppress(Exception):
                step()

    def at_exit(self) -> None:
        """End an interrupted process. Any other has done its work, and keeps its exit status."""
        if not self.ending_signals:
            return
        try:
            if not self.has_begun:
                for number in _SIGNALS:
                    signal.signal(number, signal.SIG_IGN)
        finally:
            if self.has_begun:
                self.end()

    def leave_in_child(self) -> None:
        """Let a forked worker end quietly on a signal, and not pass it on to its parent."""
        signal.set_wakeup_fd(-1)
        for number in _SIGNALS:
            if signal.getsignal(number) == self._on_signal:
                signal.signal(number, signal.SIG_DFL)
        self.ending_signals = set()
        _release_signals()


_state = _Interruption()


def handle_interrupts(advice: Callable[[bool], str]) -> None:
    """From now on, end this process with one line and `EXIT_STATUS` when it is interrupted.

    `advice` words that line. It is told whether the command has replaced any file or folder.
    """
    _state.advice = advice
    atexit.register(_state.at_exit)  # the first to be registered is the last to run
    _state.listen()
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(
            before=hold_signals,
            after_in_parent=_release_signals,
            after_in_child=_state.leave_in_child,
        )
        _release_signals()  # `main` has held them until now


def _release_signals() -> None:
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _SIGNALS)


def _flush() -> None:
    sys.stdout.flush()


def _end_children() -> None:
    """End the worker processes of a user's model."""
    if multiprocessing := sys.modules.get("multiprocessing"):
        for child in multiprocessing.active_children():
            child.kill()


def note_exit(status: object) -> None:
    """Note how the command has ended. Python may still wait for threads that it left."""
    if status == EXIT_STATUS:  # a library may raise `KeyboardInterrupt` by itself
        _state.begin()
    elif not status and not _state.has_begun:
        _state.advice = lambda has_written: "the command had finished; there is nothing to resume"


def stop_if_interrupted() -> None:
    """Raise `KeyboardInterrupt` after an interrupt, unless the caller is cleaning up after it."""
    if _state.has_begun and not isinstance(sys.exception(), KeyboardInterrupt):
        raise KeyboardInterrupt


def before_storing() -> None:
    """Call this just before a file or folder gets its final name.

    A model that swallows Ctrl-C, as scikit-learn's MLP does, returns half fitted. Its result must
    not be stored, or the next run would take it for a finished one.
    """
    stop_if_interrupted()
    _state.has_written = True


@contextmanager
def prompting() -> Iterator[None]:
    """Let Ctrl-C only raise `KeyboardInterrupt`, which cancels a line at a prompt."""
    usual = _state.ending_signals
    _state.ending_signals = usual - {signal.SIGINT}
    try:
        yield
    finally:
        _state.ending_signals = usual
