"""Serve the page on this computer alone."""

import os
import secrets
import socket
from collections.abc import Callable
from pathlib import Path

import uvicorn
from shiny import App

from calib.app.guard import HOST, Guard
from calib.app.layout import layout
from calib.app.session import session
from calib.base.errors import Fault, check_whole, refusal
from calib.base.files import try_writing, writing
from calib.base.voices import Option
from calib.runs.folder import RUNS


def serve(port: int, opened: Callable[[str], None]) -> None:
    """Until Ctrl-C. `opened` gets the address once it can be visited. With port 0, any free one is taken."""
    check_whole("port", port, 0, 65535)
    with writing(Path.cwd(), "Start `calib app` in a folder that can."):
        try_writing(RUNS)
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        raise refusal(
            Fault.CONFLICT,
            f"{port} cannot be used ({os.strerror(error.errno or 0)}).",
            "Leave it out, for any free one.",
            place=Option("port"),
            port=port,
        ) from None
    with listener:
        port, token = listener.getsockname()[1], secrets.token_urlsafe(18)
        guarded = Guard(App(layout(), session), port, token)
        server = uvicorn.Server(
            uvicorn.Config(guarded, log_level="error", proxy_headers=False, ws_ping_interval=None)
        )
        opened(f"http://{HOST}:{port}/{token}/")
        server.run([listener])
