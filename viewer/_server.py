"""`view`: starting the viewer's server on loopback, and stopping it."""

import errno
import os
import secrets
import socket
import sys
import threading
import time
import webbrowser
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from szcorpus._corpus import CorpusLike, as_corpus, catalog_of
from szcorpus._errors import SzcorpusError, UsageError
from szcorpus._parameters import checked_parameters, takes
from szcorpus.viewer._options import FIRST_PORT, ViewOptions

HOST = "127.0.0.1"
_PORTS_TRIED = 50
_STOP_WITHIN_S = 0.4
_TEXT_BROWSERS = ("www-browser", "links", "elinks", "lynx", "w3m")


class Viewer:
    """A running viewer, whose page is at `address`."""

    def __init__(
        self, corpus: CorpusLike, port: int | None, corrections: Path | None, author: str | None
    ) -> None:
        import uvicorn

        from szcorpus.viewer._guards import Guarded
        from szcorpus.viewer._routes import Api, make_app

        corpus = as_corpus(corpus)
        decisions = None
        if corrections is not None:
            from szcorpus.viewer._decisions import Decisions

            decisions = Decisions(catalog_of(corpus), corrections, author)
        self.amend_command = decisions.command() if decisions else None
        """The shell command that applies the corrections file, as it was at the start."""
        token = secrets.token_urlsafe(24)
        api = Api(corpus, decisions)
        config = uvicorn.Config(
            Guarded(make_app(api), token, may_write=decisions is not None),
            loop="asyncio",
            http="h11",
            ws="none",
            lifespan="off",
            proxy_headers=False,
            server_header=False,
            access_log=False,  # it would hold the token, and patients' names
            log_config=None,
            log_level="error",
        )
        self._server = uvicorn.Server(config)
        listener = _listen(port)
        self.address = f"http://{HOST}:{listener.getsockname()[1]}/{token}/"
        self._thread = threading.Thread(target=self._server.run, args=[[listener]], daemon=True)
        self._thread.start()
        self._warming = threading.Thread(target=api.warm_up, daemon=True)
        self._warming.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Viewer({self.address!r})"

    def wait(self) -> None:
        """Serve until Ctrl-C, and then stop."""
        with self, suppress(KeyboardInterrupt):
            while self._thread.is_alive():
                time.sleep(0.2)

    def close(self) -> None:
        """Stop listening, and give the requests that are under way a moment to finish."""
        self._server.should_exit = True
        deadline = time.monotonic() + _STOP_WITHIN_S
        for thread in (self._thread, self._warming):
            thread.join(max(0, deadline - time.monotonic()))


@takes(ViewOptions)
def view(corpus: CorpusLike, **options: Any) -> Viewer:
    """Show a corpus's EEG, labels and runs in the web browser.

    The server runs in the background, so a notebook stays usable. A script calls `wait()` on the
    result, since the server ends with the program.

    Args:
        {parameters}

    Returns:
        The running viewer, with its `address`, `wait()` and `close()`.

    Example:
        with sz.view(corpus, port=0, browser=False) as viewer:
            print(viewer.address)
    """
    options = checked_parameters(ViewOptions, options)
    corrections, author = options.get("corrections"), options.get("author")
    if corrections is None and author is not None:
        raise UsageError("--author names who corrects, so it needs --corrections FILE")
    if corrections is not None:
        if not (isinstance(corrections, str | os.PathLike) and os.fspath(corrections)):
            raise UsageError(f"corrections is {corrections!r}, expected the path of a file")
        corrections = Path(corrections).expanduser()
    viewer = Viewer(corpus, options.get("port"), corrections, author)
    if options.get("browser", ViewOptions.browser):
        threading.Thread(target=_open_browser, args=[viewer.address], daemon=True).start()
    return viewer


def _listen(port: int | None) -> socket.socket:
    """Listen on this port, or without one on the first that is free."""
    for candidate in [*range(FIRST_PORT, FIRST_PORT + _PORTS_TRIED), 0] if port is None else [port]:
        try:
            listener = socket.create_server((HOST, candidate))
        except OSError as error:
            fault = os.strerror(error.errno or errno.EINVAL).lower()
        else:
            # Without this, a small answer may wait 40 ms for the acknowledgement of its headers.
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return listener
    raise SzcorpusError(
        f"cannot listen on port {candidate} ({fault}); give another --port, or 0 for a free one"
    )


def _open_browser(address: str) -> None:
    """Open a graphical browser. A text browser would take over the terminal, and show nothing."""
    names = ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")
    if sys.platform in ("darwin", "win32") or any(map(os.environ.get, names)):
        with suppress(webbrowser.Error):
            browser = webbrowser.get()
            if Path(browser.name).name not in _TEXT_BROWSERS:
                browser.open(address)
