"""`wearcast status`"""

import ipaddress
import json
import urllib.request
from http import HTTPStatus
from http.client import HTTPException
from pathlib import Path
from typing import Any
from urllib.error import HTTPError
from urllib.parse import urlencode, urlsplit

import click

from wearcast.cli.fleet_table import print_states
from wearcast.daemon.config.settings import HttpSettings, load_config
from wearcast.daemon.logs import printable
from wearcast.daemon.web.api import MOST_ROWS
from wearcast.errors import InputError
from wearcast.wording import own_command, plural

_PATIENCE = 20.0  # seconds
_LOOPBACK_OF = {"0.0.0.0": "127.0.0.1", "::": "::1"}


@click.command()
@click.argument("config", type=Path, required=False)
@click.option("--url", metavar="URL", help="The address of the agent's status page.")
@click.option("--fleet", "only", metavar="NAME", help="Show this fleet alone.")
@click.option(
    "--limit",
    type=click.IntRange(min=0),
    metavar="N",
    default=20,
    show_default=True,
    help="Units to show of each fleet; 0 shows all.",
)
@click.option("--json", "as_json", is_flag=True, help="Print one state message a line.")
def status(
    config: Path | None, url: str | None, only: str | None, limit: int, as_json: bool
) -> None:
    """Show a running agent's units, the most urgent first.

    The agent is found through its CONFIG, at --url, or else at 127.0.0.1:9464.
    """
    if config and url:
        raise InputError("give either CONFIG or --url, not both")
    agent = _Agent(url or _url_of(config), is_local=not url)
    overview = agent.get("fleets", "fleets")
    fleets = [fleet for fleet in overview["fleets"] if only in (None, fleet["name"])]
    if not fleets:
        names = ", ".join(repr(fleet["name"]) for fleet in overview["fleets"])
        raise InputError(f"--fleet: the agent has no fleet {only!r}; choose from {names}")
    for problem in overview["problems"]:
        _note(f"Problem: {problem}")
    for place, fleet in enumerate(fleets):
        rows = agent.rows(fleet["name"], limit or fleet["units"])
        states = [row["state"] for row in rows if row["state"]]
        if as_json:
            for state in states:
                click.echo(json.dumps(state))
        else:
            click.echo("\n" * bool(place) + _headline(fleet))
            _print_table(states, rows)
        if len(rows) < fleet["units"]:
            shown = f"{len(rows):,} of {plural(fleet['units'], 'unit')} of fleet {fleet['name']}"
            _note(f"Shown: {shown}" + ("; --limit 0 shows all." if limit else "."))


class _Agent:
    """The JSON routes of a running agent."""

    def __init__(self, url: str, is_local: bool) -> None:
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

    def rows(self, fleet: str, count: int) -> list[dict[str, Any]]:
        rows = {}  # by name, since a unit may move to a later page between two requests
        for offset in range(0, count, MOST_ROWS):
            limit = min(count - offset, MOST_ROWS)
            page = self.get("units", "units", fleet=fleet, offset=offset, limit=limit)
            rows.update({row["unit"]: row for row in page["units"]})
            if offset + limit >= page["total"]:
                break
        return list(rows.values())

    def get(self, route: str, expected_key: str, **query: object) -> dict[str, Any]:
        address = f"{self._url}api/{route}?{urlencode(query)}"
        try:
            with self._opener.open(address, timeout=_PATIENCE) as response:
                answer = json.load(response)
        except HTTPError as error:
            busy = error.code == HTTPStatus.SERVICE_UNAVAILABLE
            remedy = "the agent is busy or stuck, so see its log" if busy else "check the address"
            raise InputError(f"{self._url}: answered with HTTP {error.code}; {remedy}") from None
        except OSError as error:
            raise InputError(
                f"{self._url}: no answer ({getattr(error, 'reason', error)}); start the agent "
                f"with `{own_command()} run`, or name its CONFIG or --url"
            ) from None
        except (ValueError, HTTPException):
            answer = None
        if not isinstance(answer, dict) or expected_key not in answer:
            raise InputError(f"{self._url}: this is not a Wearcast agent; check the address")
        return answer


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


def _headline(fleet: dict[str, Any]) -> str:
    counts = ", ".join(f"{count:,} {word}" for word, count in fleet["counts"].items() if count)
    return printable(f"Fleet {fleet['name']}: {counts or 'no units yet'}")


def _print_table(states: list[dict[str, Any]], rows: list[dict[str, Any]]) -> None:
    if states:
        print_states(states)
    for row in rows:
        if row["anomaly"] and not (row["state"] or {}).get("anomaly"):
            click.echo(printable(f"Unit {row['unit']} has an anomaly alert: {row['anomaly']}."))
        if not row["state"]:
            click.echo(printable(f"Unit {row['unit']} has no accepted reading yet."))


def _note(text: str) -> None:
    click.secho(printable(text), fg="yellow", err=True)
