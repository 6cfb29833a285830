"""Sending a command for one unit through the broker, and seeing that the agent obeyed it."""

import functools
import json
import time
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import click

from wearcast.cli.service.agent_client import AgentClient, NotFoundError, fleet_option, url_option
from wearcast.daemon.config.settings import load_config
from wearcast.daemon.mqtt.clients import CommandClient
from wearcast.daemon.mqtt.settings import Broker, MqttSettings
from wearcast.daemon.mqtt.topics import Topics
from wearcast.errors import InputError
from wearcast.wording import own_command

_PATIENCE = 15.0  # seconds
_PAUSE = 0.1
_SUGGESTIONS = 5  # of similar names

Detail = dict[str, Any]  # a unit, as /api/unit gives it


@dataclass(frozen=True)
class Addressee:
    config: Path
    unit: str
    fleet_name: str | None
    url: str | None
    username: str | None
    password_file: Path | None

    def command(self, message: Detail, obeyed: Callable[[Detail, Detail | None], bool]) -> str:
        """`obeyed` compares the unit before and after. Returns the name of its fleet.

        Nothing is sent unless the agent is there, or the broker would keep it for a later day.
        """
        settings = load_config(self.config).mqtt
        if not settings.commands:
            raise InputError(f"{self.config}: mqtt.commands: is false; set it to true, and reload")
        agent = AgentClient(self.config, self.url)
        fleet: str = agent.fleet(self.fleet_name)["name"]
        before = self._look_up(agent, fleet)
        if before is None:
            similar = [row["unit"] for row in agent.rows(fleet, _SUGGESTIONS, search=self.unit)]
            remedy = f"`{own_command()} status --limit 0` lists its units"
            if similar:
                remedy = f"did you mean {' or '.join(map(repr, similar))}?"
            raise InputError(f"fleet {fleet!r} has no unit {self.unit!r}; {remedy}")
        topic = Topics(settings.prefix).command(fleet, self.unit)
        with CommandClient(self._broker(settings)) as client:
            client.publish(topic, json.dumps(message).encode())
            client.confirm()
        deadline = time.monotonic() + _PATIENCE
        while not obeyed(before, self._look_up(agent, fleet)):
            if time.monotonic() > deadline:
                raise InputError(
                    f"the broker took the command, but the agent has not obeyed it in "
                    f"{_PATIENCE:.0f} s, and may yet; see the agent's log, and give the --username "
                    f"of an account that may write to {topic!r}"
                )
            time.sleep(_PAUSE)
        return fleet

    def _look_up(self, agent: AgentClient, fleet: str) -> Detail | None:
        try:
            return agent.get("unit", "lives", fleet=fleet, unit=self.unit)
        except NotFoundError:
            return None

    def _broker(self, settings: MqttSettings) -> Broker:
        if self.username is None:
            if self.password_file:
                raise InputError("--password-file needs --username; add it")
            return Broker.load(settings, self.config.parent)
        file = self.password_file and str(self.password_file.absolute())
        login = {"username": self.username, "password_file": file, "password_env": None}
        broker = Broker.load(settings.model_copy(update=login), self.config.parent)
        password = broker.password if file else click.prompt("Password", hide_input=True, err=True)
        return Broker(broker.settings, password, broker.tls)


def addressee_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the arguments and flags to `command`, which gets them as one keyword, `addressee`."""

    @click.argument("config", type=Path)
    @click.argument("unit")
    @fleet_option
    @url_option
    @click.option("--username", metavar="NAME", help="Log in to the broker as another user.")
    @click.option(
        "--password-file", type=Path, metavar="FILE", help="That user's, in place of a prompt."
    )
    @functools.wraps(command)
    def gather(**keywords: Any) -> None:
        given = {each.name: keywords.pop(each.name) for each in fields(Addressee)}
        command(addressee=Addressee(**given), **keywords)

    return gather
