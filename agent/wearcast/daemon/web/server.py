"""The HTTP server. Each client has a thread, so a slow one holds up nobody else."""

import json
import socket
import socketserver
import sys
import threading
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from wearcast.daemon.agent import Agent
from wearcast.daemon.errands import BusyError
from wearcast.daemon.logs import log
from wearcast.daemon.web.metrics import Metrics
from wearcast.errors import InputError

_MOST_CLIENTS = 64


class Response(NamedTuple):
    status: HTTPStatus
    content_type: str
    body: bytes


def json_response(content: object, status: HTTPStatus = HTTPStatus.OK) -> Response:
    return Response(status, "application/json", json.dumps(content, allow_nan=False).encode())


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
            target=self.serve_forever, args=[5], name="http", daemon=True
        )
        self._agent = agent
        self._metrics = Metrics(agent)
        self._clients: dict[Any, None] = {}  # oldest first

    def close(self) -> None:
        self.server_close()

    def respond(self, target: str) -> Response:
        path = urlsplit(target).path
        if path == "/metrics":
            kind = "text/plain; version=0.0.4; charset=utf-8"
            return Response(HTTPStatus.OK, kind, self._metrics.text())
        if path == "/healthz":
            problems = self._agent.problems()
            status = HTTPStatus.SERVICE_UNAVAILABLE if problems else HTTPStatus.OK
            health = {"status": "unhealthy" if problems else "ok", "problems": problems}
            return json_response(health, status)
        return json_response({"error": "no such page"}, HTTPStatus.NOT_FOUND)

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
    timeout = 10

    def do_GET(self) -> None:
        try:
            response = self.server.respond(self.path)
        except BusyError:
            response = json_response({"error": "the agent is busy"}, HTTPStatus.SERVICE_UNAVAILABLE)
        self.send_response(response.status)
        self.send_header("Content-Type", response.content_type)
        self.send_header("Content-Length", str(len(response.body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(response.body)

    do_HEAD = do_GET  # noqa: N815

    def version_string(self) -> str:
        return "wearcast"

    def log_message(self, format: str, *args: Any) -> None:
        """Scrapes would flood the log."""
