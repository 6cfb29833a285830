"""The HTTP server. Each client has a thread, so a slow one holds up nobody else."""

import ipaddress
import json
import socket
import socketserver
import sys
import threading
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from wearcast.daemon.agent import Agent
from wearcast.daemon.logs import log
from wearcast.daemon.tasks import BusyError
from wearcast.daemon.web.api import Api, RequestError
from wearcast.daemon.web.metrics import Metrics
from wearcast.errors import InputError

_MOST_CLIENTS = 64
_POLL_SECONDS = 5.0  # only for `shutdown`, which is never called, so an idle agent may sleep
_FILE_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    # Only our own files run, and the browser refuses any attempt to turn a string into markup.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'self'; require-trusted-types-for 'script'",
}


class Response(NamedTuple):
    status: HTTPStatus
    content_type: str
    body: bytes


def _json_response(content: object, status: HTTPStatus = HTTPStatus.OK) -> Response:
    return Response(status, "application/json", json.dumps(content, allow_nan=False).encode())


def _load_page() -> dict[str, Response]:
    """The status page's files by path. No request ever reaches the file system."""
    files = {
        f"/{file.name}": Response(HTTPStatus.OK, f"{kind}; charset=utf-8", file.read_bytes())
        for file in Path(__file__).with_name("page").iterdir()
        if (kind := _FILE_TYPES.get(file.suffix))
    }
    files["/"] = files.pop("/index.html")
    return files


def _is_address(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True


class WebServer(socketserver.ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True
    block_on_close = False
    request_queue_size = 128

    def __init__(self, agent: Agent) -> None:
        settings = agent.setup.config.http
        host, _ = settings.address
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            super().__init__(settings.address, _Handler)
        except OSError as error:
            raise InputError(
                f"{agent.setup.path}: http.listen: cannot listen on {settings.listen} "
                f"({error.strerror}); choose another address"
            ) from None
        self.url = f"http://{settings.listen.rpartition(':')[0]}:{self.server_address[1]}/"
        self.thread = threading.Thread(
            target=self.serve_forever, args=[_POLL_SECONDS], name="http", daemon=True
        )
        self._is_local = ipaddress.ip_address(self.socket.getsockname()[0]).is_loopback
        self._host_name = socket.gethostname()
        self._agent = agent
        self._metrics = Metrics(agent)
        self._api = Api(agent)
        self._page = _load_page()
        self._clients: dict[Any, None] = {}  # oldest first

    def close(self) -> None:
        self.server_close()

    def respond(self, target: str, host: str | None) -> Response:
        try:
            if host is not None and not self._answers_to(host):
                raise RequestError(
                    "the agent does not answer to this host name; add it to http.hosts",
                    HTTPStatus.MISDIRECTED_REQUEST,
                )
            return self._route(target)
        except RequestError as error:
            return _json_response({"error": str(error)}, error.status)
        except BusyError:
            busy = {"error": "the agent is busy", "problems": self._agent.problems()}
            return _json_response(busy, HTTPStatus.SERVICE_UNAVAILABLE)

    def _answers_to(self, host: str) -> bool:
        """A web page can point a name of its own at us, and would then be let read the answers."""
        settings = self._agent.setup.config.http
        if not (self._is_local or settings.hosts):
            return True
        try:
            name = (urlsplit(f"//{host}").hostname or "").rstrip(".")
        except ValueError:
            return False
        own = "localhost", self._host_name, settings.address[0], *(settings.hosts or ())
        # An address cannot be pointed elsewhere.
        return _is_address(name) or name in (each.lower().rstrip(".") for each in own)

    def _route(self, target: str) -> Response:
        try:
            _, _, path, query, _ = urlsplit(target)
        except ValueError:
            raise RequestError("this is not an address") from None
        if path in self._page:
            return self._page[path]
        if path.startswith("/api/"):
            answer = self._api.answer(path.removeprefix("/api/"), query)
            if isinstance(answer, str):  # without the mark, Excel would not take it for UTF-8
                body = answer.encode("utf-8-sig", "replace")
                return Response(HTTPStatus.OK, "text/csv; charset=utf-8", body)
            return _json_response(answer)
        if path == "/metrics":
            kind = "text/plain; version=0.0.4; charset=utf-8"
            return Response(HTTPStatus.OK, kind, self._metrics.text())
        if path == "/healthz":
            problems = self._agent.problems()
            status = HTTPStatus.SERVICE_UNAVAILABLE if problems else HTTPStatus.OK
            health = {"status": "unhealthy" if problems else "ok", "problems": problems}
            return _json_response(health | {"warnings": self._agent.warnings()}, status)
        raise RequestError("no such page", HTTPStatus.NOT_FOUND)

    def process_request(self, request: Any, client_address: Any) -> None:
        # Stuck clients make way for new ones, so they can neither pile up nor shut others out.
        for oldest in list(self._clients)[: max(len(self._clients) + 1 - _MOST_CLIENTS, 0)]:
            self._clients.pop(oldest, None)
            with suppress(OSError):
                oldest.shutdown(socket.SHUT_RDWR)
        self._clients[request] = None
        super().process_request(request, client_address)

    def shutdown_request(self, request: Any) -> None:
        self._clients.pop(request, None)
        super().shutdown_request(request)

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):
            log.exception("an HTTP request failed")


class _Handler(BaseHTTPRequestHandler):
    server: WebServer
    timeout = 10  # seconds for which a client may stall

    def do_GET(self) -> None:
        response = self.server.respond(self.path, self.headers["Host"])
        self.send_response(response.status)
        self.send_header("Content-Type", response.content_type)
        self.send_header("Content-Length", str(len(response.body)))
        for name, value in _HEADERS.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(response.body)

    do_HEAD = do_GET  # noqa: N815

    def version_string(self) -> str:
        return "wearcast"

    def log_message(self, format: str, *args: Any) -> None:
        """Scrapes would flood the log."""
