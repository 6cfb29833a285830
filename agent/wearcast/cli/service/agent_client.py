"""Asking a running agent, through its JSON routes."""

import ipaddress
import json
import shlex
import urllib.request
from http import HTTPStatus
from http.client import HTTPException
from pathlib import Path
from typing import Any
from urllib.error import HTTPError
from urllib.parse import urlencode, urlsplit

import click

from wearcast.daemon.config.settings import HttpSettings, load_config
from wearcast.daemon.logs import printable
from wearcast.daemon.web.api import MOST_ROWS
from wearcast.errors import InputError
from wearcast.wording import own_command

_PATIENCE = 60.0  # seconds
_LOOPBACK_OF = {"0.0.0.0": "127.0.0.1", "::": "::1"}

url_option = click.option("--url", metavar="URL", help="The address of the agent's status page.")
fleet_option = click.option(
    "--fleet", "fleet_name", metavar="NAME", help="The fleet, if the agent has several."
)


class NotFoundError(InputError):
    """The agent has no such fleet, unit or route."""


class AgentClient:
    """The JSON routes of a running agent."""

    def __init__(self, config: Path | None, url: str | None) -> None:
        """It is at `url`, or else where its configuration says, or else at the default."""
        self._start = f"`{own_command()} run {shlex.quote(str(config)) if config else 'CONFIG'}`"
        self._start += ", or give its --url" if config else ", or name its CONFIG or --url"
        is_local, url = not url, url or _url_of(config)
        try:
            parts = urlsplit(url if "://" in url else f"http://{url}")
            usable = parts.scheme in ("http", "https") and parts.port != 0
        except ValueError:
            usable = False
        if not usable or not parts.hostname or "@" in parts.netloc:
            raise InputError("--url: write an address such as http://127.0.0.1:9464/")
        self._url = f"{parts.scheme}://{parts.netloc}{parts.path.rstrip('/')}/"
        # A proxy would look for the agent on its own machine.
        proxies: dict[str, str] | None = {} if is_local or _is_loopback(parts.hostname) else None
        self._opener = urllib.request.build_opener(urllib.request.ProxyHandler(proxies))

    def fleets(self) -> list[dict[str, Any]]:
        """Also says what problems the agent has."""
        overview = self.get("fleets", "fleets")
        for problem in overview["problems"]:
            note(f"Problem: {problem}")
        return list(overview["fleets"])

    def fleet(self, name: str | None) -> dict[str, Any]:
        fleets = {fleet["name"]: fleet for fleet in self.fleets()}
        return fleets[one_of(list(fleets), name)]

    def rows(self, fleet: str, count: int, **query: object) -> list[dict[str, Any]]:
        rows = {}  # by name, since a unit may move to a later page between two requests
        for offset in range(0, count, MOST_ROWS):
            limit = min(count - offset, MOST_ROWS)
            page = self.get("units", "units", fleet=fleet, offset=offset, limit=limit, **query)
            rows.update({row["unit"]: row for row in page["units"]})
            if offset + limit >= page["total"]:
                break
        return list(rows.values())

    def get(self, route: str, expected_key: str, **query: object) -> dict[str, Any]:
        try:
            answer = json.loads(self._fetch(f"api/{route}?{urlencode(query)}"))
        except InputError:
            raise
        except ValueError:
            answer = None
        if not isinstance(answer, dict) or expected_key not in answer:
            raise InputError(f"{self._url}: this is not a Wearcast agent; check the address")
        return answer

    def metrics(self) -> str:
        return self._fetch("metrics").decode(errors="replace")

    def _fetch(self, path: str) -> bytes:
        try:
            with self._opener.open(self._url + path, timeout=_PATIENCE) as response:
                return bytes(response.read())
        except HTTPError as error:
            busy = error.code == HTTPStatus.SERVICE_UNAVAILABLE
            remedy = "the agent is busy or stuck, so see its log" if busy else "check the address"
            kind = NotFoundError if error.code == HTTPStatus.NOT_FOUND else InputError
            raise kind(f"{self._url}: answered with HTTP {error.code}; {remedy}") from None
        except OSError as error:
            raise InputError(
                f"{self._url}: no answer ({getattr(error, 'reason', error)}); start the agent "
                f"with {self._start}"
            ) from None
        except (ValueError, HTTPException):
            return b""


def _url_of(config: Path | None) -> str:
    host, port = (load_config(config).http if config else HttpSettings()).address
    if not port:
        raise InputError(f"{config}: http.listen: names no port; give --url from the agent's log")
    host = _LOOPBACK_OF.get(host, host)
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(_LOOPBACK_OF.get(host, host)).is_loopback
    except ValueError:
        return host.rstrip(".").rpartition(".")[2] == "localhost"


def one_of(names: list[str], chosen: str | None) -> str:
    """The fleet that `--fleet` names, which is needed only among several."""
    if chosen in names or (chosen is None and len(names) == 1):
        return chosen or names[0]
    known = ", ".join(map(repr, names))
    if chosen is None:
        raise InputError(f"the agent has several fleets; choose one with --fleet: {known}")
    raise InputError(f"--fleet: the agent has no fleet {chosen!r}; choose from {known}")


def note(text: str) -> None:
    click.secho(printable(text), fg="yellow", err=True)
