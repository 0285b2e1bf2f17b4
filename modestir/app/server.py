"""Starting the workbench, and ending it with RF off first."""

import os
import socket
import threading
import time
import webbrowser
from pathlib import Path

import uvicorn
from fastapi import FastAPI
from nicegui import app, ui
from starlette.responses import JSONResponse
from starlette.types import ASGIApp

from modestir._confinement import confine_to
from modestir._errors import refusal
from modestir._text import PathLike
from modestir.app import pages
from modestir.app.gate import Gate
from modestir.app.running import Sessions
from modestir.app.shared import shared_view
from modestir.app.workbench import Workbench
from modestir.app.workers import Workers
from modestir.session.signals import interruptible, uninterruptible
from modestir.session.wording import rf_line

_LOOPBACK = "127.0.0.1"
_RECONNECT = 30.0  # s for which a page keeps its state through a sleep or a busy browser
_BEAT = 0.1  # s; short waits, so that Windows delivers Ctrl-C


class _Listener:
    """Serves in a thread of its own, so that signals come to the main one, which has RF to turn off first."""

    def __init__(self, inner: ASGIApp, host: str, port: int) -> None:
        try:
            self._socket = socket.create_server((host, port))
        except (OSError, OverflowError) as error:
            fact = f"cannot listen on {host}:{port} ({error})."
            raise refusal("cannot_listen", fact, "Give an address of this computer, and a free port.") from None
        bound, port = self._socket.getsockname()
        if bound == "0.0.0.0":
            self._socket.close()
            raise refusal("cannot_listen", f"'{host}' is no one address.", "Give this computer's own, like 192.0.2.7.")
        names = [host.lower(), *(["localhost"] if host == _LOOPBACK else [])]
        gate = Gate(inner, names, port)
        self.address = f"http://{host}:{port}/?key={gate.key}"
        # The access log would hold the key.
        config = uvicorn.Config(gate, log_level="error", access_log=False, timeout_graceful_shutdown=1)
        config.load()  # NiceGUI looks into every server of the process as it starts
        self._server = uvicorn.Server(config)
        self.thread = threading.Thread(target=self._server.run, args=([self._socket],), daemon=True)

    def start(self) -> None:
        self.thread.start()
        while not self._server.started:
            self.thread.join(_BEAT)
            if not self.thread.is_alive():
                raise refusal("cannot_listen", "the workbench's server did not start.")

    def close(self) -> None:
        self._server.should_exit = True
        if self.thread.is_alive():
            self.thread.join(3)


def serve(folder: PathLike = ".", *, port: int = 0, share: str | None = None, open_browser: bool = True) -> None:
    """Run the workbench until Ctrl-C. The process changes to the folder, and reads no file outside it from then on.

    Parameters
    ----------
    folder
        Of setups and runs.
    port
        On loopback. 0 takes a free one.
    share
        "HOST" or "HOST:PORT" of this computer, at which to serve a view that can only watch and stop.
    open_browser
        Whether to open the address, which is printed in any case.
    """
    root = Path(folder).resolve()
    if not root.is_dir():
        raise refusal("no_such_file", f"{folder}: no such folder.", "Make it first, or name another.")
    workers = Workers(root)
    sessions = Sessions(workers)
    listeners = [_Listener(_workbench(Workbench(root, workers, sessions)), _LOOPBACK, port)]
    if share is not None:
        listeners.append(_Listener(shared_view(sessions), *_host_and_port(share)))
    os.chdir(root)  # names in messages and commands are then those of a terminal in that folder
    confine_to(root)
    try:
        with interruptible():
            workers.start()
            for listener in listeners:
                listener.start()
            print(f"The workbench for {root} is at {listeners[0].address}", flush=True)
            if share is not None:
                print(f"A view that can only watch and stop is at {listeners[1].address}", flush=True)
            print("Leave this running. Ctrl-C ends it, and any session, with RF off.", flush=True)
            if open_browser:  # a browser for the terminal would not return
                threading.Thread(target=webbrowser.open, args=[listeners[0].address], daemon=True).start()
            while listeners[0].thread.is_alive():
                time.sleep(_BEAT)
    except KeyboardInterrupt:
        pass
    finally:
        with uninterruptible():
            last = sessions.close()
            workers.close()
            for listener in listeners:
                listener.close()
    if last:
        print(f"The session was stopped. {rf_line(last)}", flush=True)


def _host_and_port(address: str) -> tuple[str, int]:
    host, colon, port = address.partition(":")
    if not host or (colon and not port.isdecimal()):
        raise refusal("bad_option", f"'{address}' is no address to share at.", "Write it like 192.0.2.7:8081.")
    return host, int(port or 0)


def _workbench(workbench: Workbench) -> ASGIApp:
    outer = FastAPI(docs_url=None, redoc_url=None, openapi_url=None)

    @outer.get("/state")
    async def state() -> JSONResponse:
        return JSONResponse(workbench.sessions.glance().as_json())

    pages.register(workbench)
    app.on_startup(workbench.sessions.keep_watching)
    ui.run_with(
        outer,
        title="Modestir",
        language="en-US",
        tailwind=False,
        reconnect_timeout=_RECONNECT,
        binding_refresh_interval=None,
        gzip_middleware_factory=None,
        show_welcome_message=False,
    )
    return outer
