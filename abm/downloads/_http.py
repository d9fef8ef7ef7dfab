"""One file over HTTP, whole or not at all, with retries."""

import http.client
import logging
import os
import shutil
import ssl
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Callable, Mapping
from email.message import Message
from importlib import metadata
from pathlib import Path
from time import sleep
from typing import Any

from abm.inputs import shared_parameters

_WORTH_RETRYING = (408, 429, 500, 502, 503, 504)
_NOT_MODIFIED = 304


def settings() -> dict[str, Any]:
    """Read params/common/downloads.toml."""
    return shared_parameters("downloads")


class DownloadError(Exception):
    """This says in a clause why a file could not be had. `status` is the server's, if it answered."""

    def __init__(self, reason: str, status: int | None = None, headers: Message | None = None, text: str = "") -> None:
        super().__init__(reason)
        self.status, self.headers, self.text = status, headers or Message(), text

    @property
    def may_pass(self) -> bool:
        """Say whether the same request may succeed later."""
        return self.status is None or self.status in _WORTH_RETRYING


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *arguments: Any, **options: Any) -> None:
        return None


def fetch(
    url: str,
    path: Path,
    headers: Mapping[str, str],
    check: Callable[[Path, bool], None],
    *,
    follows_redirects: bool = True,
) -> Message | None:
    """Write the reply to `path` and return its headers; or None, if the server says that it has not changed.

    `check` is given the file, and whether the server marked its end. It raises DownloadError to refuse the reply.
    """
    retries, attempt = settings()["retries"], 1
    while True:
        try:
            reply = _fetch_once(url, path, headers, follows_redirects)
            if reply is not None:
                is_chunked = reply.get("Transfer-Encoding", "").lower() == "chunked"
                check(path, is_chunked or reply.get("Content-Length", "").strip().isdecimal())
            return reply
        except DownloadError as error:
            asked = error.headers.get("Retry-After", "")
            wait_seconds = float(asked) if asked.isdecimal() else retries["first_wait_seconds"] * 2 ** (attempt - 1)
            if not error.may_pass or attempt == retries["attempts"] or wait_seconds > retries["longest_wait_seconds"]:
                raise
            logging.getLogger("abm").info("Trying again in %g s, as %s.", wait_seconds, error)
            sleep(wait_seconds)
            attempt += 1


def _fetch_once(url: str, path: Path, headers: Mapping[str, str], follows_redirects: bool) -> Message | None:
    if mirror := os.environ.get("ABM_MIRROR"):
        url = f"{mirror.rstrip('/')}/{url.partition('://')[2]}"
    if not url.startswith(("http://", "https://")):
        raise DownloadError("ABM_MIRROR does not start with http:// or https://", status=0)
    host, agent = urllib.parse.urlsplit(url).hostname, {"User-Agent": f"census-abm/{metadata.version('census-abm')}"}
    opener = urllib.request.build_opener(*([] if follows_redirects else [_NoRedirects]))
    request, timeout = (
        urllib.request.Request(url, headers={**agent, **headers}),
        settings()["retries"]["timeout_seconds"],
    )
    try:
        with opener.open(request, timeout=timeout) as reply, path.open("wb") as file:
            shutil.copyfileobj(reply, file)
            if reply.length:  # what is left of its Content-Length
                raise http.client.IncompleteRead(b"")
            if not file.tell():
                raise DownloadError(f"{host} sent an empty reply", reply.status, reply.headers)
            return reply.headers
    except urllib.error.HTTPError as error:
        with error:
            if error.code == _NOT_MODIFIED:
                return None
            text = error.read(300).decode(errors="replace")
        raise DownloadError(f"{host} answered {error.code} {error.reason}", error.code, error.headers, text) from None
    except urllib.error.URLError as error:
        reason = getattr(error.reason, "strerror", None) or error.reason
        raise DownloadError(f"{host} cannot be reached ({reason})") from None
    except (http.client.HTTPException, ConnectionError, TimeoutError, ssl.SSLError):
        raise DownloadError(f"the connection to {host} broke before the file's end") from None
