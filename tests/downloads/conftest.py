"""A server on loopback that stands for every publisher. No test here can reach a real one."""

import http.server
import threading
from dataclasses import dataclass, field

import pytest

from abm.downloads import _http


@dataclass
class Publisher:
    replies: dict = field(
        default_factory=dict
    )  # part of an address -> (status, body, headers) in turn; the last repeats
    requests: list = field(default_factory=list)
    waits: list = field(default_factory=list)

    def serves(self, part, *replies):
        self.replies[part] = [reply if isinstance(reply, tuple) else (200, reply, {}) for reply in replies]

    def reply_to(self, path):
        queue = next((replies for part, replies in self.replies.items() if part in path), [(404, b"", {})])
        return queue.pop(0) if len(queue) > 1 else queue[0]


@pytest.fixture(autouse=True)
def publisher(monkeypatch, tmp_path):
    stand_in = Publisher()

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            stand_in.requests.append((self.path, self.headers))
            status, body, headers = stand_in.reply_to(self.path)
            self.send_response(status)
            for name, value in ({"Content-Length": len(body)} | headers).items():
                if value is not None:
                    self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *arguments):
            pass

    server = http.server.HTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setenv("ABM_MIRROR", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.delenv("CENSUS_API_KEY", raising=False)
    monkeypatch.setattr(_http, "sleep", stand_in.waits.append)
    (tmp_path / "cache").mkdir()
    monkeypatch.setattr("abm.downloads._cache.cache_folder", lambda name: tmp_path / "cache")
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")

    def goes_offline():
        server.shutdown()
        server.server_close()

    stand_in.goes_offline = goes_offline
    yield stand_in
    goes_offline()
