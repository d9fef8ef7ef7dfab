"""Serve the page, to this computer alone unless told otherwise."""

import contextlib
import ipaddress
import logging
import socket
import tempfile
import webbrowser
from pathlib import Path
from urllib.parse import urlsplit

import uvicorn
from shiny import App, Inputs, Outputs, Session
from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from abm._errors import InputError
from abm.app._offer import app_parameters
from abm.app._session import Page
from abm.app._widgets import page
from abm.report import chart_script


def serve(host: str, port: int, open_browser: bool) -> None:
    """Serve the page until Ctrl-C. Runs and uploads are kept in a temporary folder, which goes with it."""
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot listen on {host}, port {port} ({reason}).", "Choose another with --port.") from None
    with listener, tempfile.TemporaryDirectory(prefix="abm-app-", ignore_cleanup_errors=True) as folder:
        server = web_server(Path(folder), _is_loopback(host))
        address = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        print(f"The app is at {address}. Stop it with Ctrl-C.", flush=True)
        if not _is_loopback(host):
            print("It has no password: anyone who can reach that address can use it.", flush=True)
        if open_browser:
            webbrowser.open(address)
        logging.getLogger("abm").setLevel(logging.ERROR)  # the page shows each run's notes
        with contextlib.suppress(KeyboardInterrupt):
            server.run([listener])


def web_server(folder: Path, is_local: bool) -> uvicorn.Server:
    """Put the page behind its guard, in a server that is ready to be given a socket."""

    def open_page(entered: Inputs, outputs: Outputs, session: Session) -> None:
        Page(entered, session, folder)

    app = App(page(), open_page, static_assets={"/static": Path(__file__).with_name("static")})
    return uvicorn.Server(uvicorn.Config(_Guard(app, is_local), log_level="warning", timeout_graceful_shutdown=2))


class _Guard:
    """Turns away uploads that are too large, and other sites' pages, which a browser would let use the app."""

    def __init__(self, app: ASGIApp, is_local: bool) -> None:
        self._app, self._is_local = app, is_local
        self._script = Response(chart_script(), media_type="text/javascript")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        handler: ASGIApp = self._app
        if scope["type"] != "lifespan":
            handler = self._refusal(scope) or (self._script if scope["path"] == "/charts.js" else self._app)
        await handler(scope, receive, send)

    def _refusal(self, scope: Scope) -> Response | None:
        headers, megabytes = Headers(scope=scope), app_parameters()["most"]["upload_megabytes"]
        host = headers.get("host", "")
        # A site can point a name of its own at this computer, so the name must be one of this computer's.
        is_ours = not self._is_local or _is_loopback(urlsplit(f"//{host}").hostname or "")
        if not is_ours or urlsplit(headers.get("origin", f"//{host}")).netloc != host:
            return PlainTextResponse("The app answers only its own page.", 403)
        if scope.get("method") == "POST" and float(headers.get("content-length", "inf")) > megabytes * 1e6:
            return PlainTextResponse(f"The app takes files of up to {megabytes} MB.", 413)
        return None


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
