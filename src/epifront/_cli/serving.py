"""``epifront serve``."""

import contextlib
import importlib.util
import os
import socket
import sys
import warnings
from pathlib import Path
from typing import Annotated

import typer

from epifront._cli.common import Json, Settings, app, reporting, say
from epifront._faults import Fault, InputError, ResultWarning

_LOOPBACK, _USUAL_PORT = "127.0.0.1", 8765


@app.command()
def serve(
    port: Annotated[
        int | None, typer.Option("--port", metavar="N", help=f"0 takes any free one. [default: {_USUAL_PORT}, if free]")
    ] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the page's address.")] = False,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Open the web app, for this machine alone. It reads no file outside the current folder."""
    with reporting(as_json):
        if not all(map(importlib.util.find_spec, ("starlette", "uvicorn"))):
            raise InputError('the web app needs two more packages; in epifront\'s folder, run: pip install ".[app]"')
        listener = _listening(port)
        import uvicorn

        from epifront._app.server import application
        from epifront._scenario.overrides import parse_settings

        served = application(Path.cwd(), parse_settings(settings or []))
    address = f"http://{_LOOPBACK}:{listener.getsockname()[1]}/"
    say({"url": address}, [f"epifront is at {address}", "Press Ctrl+C to stop it."], as_json)
    sys.stdout.flush()
    if not (no_browser or as_json) and _has_a_screen():
        import webbrowser

        webbrowser.open(address)
    warnings.simplefilter("ignore", ResultWarning)  # the page shows them
    config = uvicorn.Config(
        served, log_level="warning", ws="none", lifespan="off", proxy_headers=False, timeout_graceful_shutdown=1
    )
    with contextlib.suppress(KeyboardInterrupt):
        uvicorn.Server(config).run([listener])


def _listening(port: int | None) -> socket.socket:
    try:
        return socket.create_server((_LOOPBACK, _USUAL_PORT if port is None else port))
    except (OSError, OverflowError) as error:
        if port is None:
            return _listening(0)
        reason = os.strerror(error.errno).lower() if isinstance(error, OSError) and error.errno else "no such port"
        message = f"{port} cannot be used ({reason}); give another from 1024 to 65535, or 0 for any free one"
        raise InputError(Fault(message, origin="--port")) from None


def _has_a_screen() -> bool:
    """Without one, a text browser would take over the terminal."""
    graphical = sys.platform in ("win32", "darwin") or bool({"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys())
    return graphical and sys.stdout.isatty()
