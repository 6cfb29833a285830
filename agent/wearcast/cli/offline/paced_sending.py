"""Sending readings no faster than the agent takes them, since a broker drops what overflows."""

import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

from prometheus_client.parser import text_string_to_metric_families

from wearcast.cli.service.agent_client import AgentClient
from wearcast.daemon.mqtt.clients import CommandClient
from wearcast.errors import InputError
from wearcast.wording import plural

USUAL_RATE = 2000.0  # messages a second
_BATCH = 500  # messages: half of the queue that Mosquitto keeps for a subscriber by default
_BLIND_PAUSE = 2.0  # seconds between batches, in which even a slow gateway takes one
_PATIENCE = 30.0  # seconds in which a working agent takes at least one message
_POLL_SECONDS = 0.1
_MESSAGES = "wearcast_commit_latency_seconds_count"
_ACCEPTED, _REJECTED = "wearcast_readings_total", "wearcast_rejected_total"


@dataclass(frozen=True)
class Counts:
    """Of a running agent."""

    messages: int  # that it has committed, of any fleet
    readings: Counter[str]  # of one fleet: "accepted", or the reason why not


class AgentCounter:
    def __init__(self, agent: AgentClient, fleet: str) -> None:
        """Raises InputError unless the agent is running, and has this fleet."""
        self._agent, self._fleet = agent, fleet
        self._at_start = self.read()

    def read(self) -> Counts:
        lines = self._agent.metrics().splitlines()
        text = "\n".join(
            line for line in lines if line.startswith((_MESSAGES, _ACCEPTED, _REJECTED))
        )
        messages, readings = 0, Counter[str]()
        for family in text_string_to_metric_families(text):
            for sample in family.samples:
                if sample.name == _MESSAGES:
                    messages = int(sample.value)
                elif sample.labels["fleet"] == self._fleet:
                    readings[sample.labels.get("reason", "accepted")] = int(sample.value)
        if "accepted" not in readings:
            raise InputError(f"the running agent has no fleet {self._fleet!r}; reload it")
        return Counts(messages, readings)

    def readings_since_start(self) -> Counter[str]:
        return self.read().readings - self._at_start.readings


def send(
    client: CommandClient,
    messages: Iterable[tuple[str, str]],
    rate: float | None,
    counter: AgentCounter | None,
) -> None:
    """In batches. Each waits for the agent or, with neither `counter` nor `rate`, for a while."""
    waiting, sent = iter(messages), 0
    while batch := list(islice(waiting, _BATCH)):
        if sent and counter is None and rate is None:
            client.pause(_BLIND_PAUSE)
        before, start = counter.read().messages if counter else 0, time.monotonic()
        for place, (topic, payload) in enumerate(batch, start=1):
            client.publish(topic, payload.encode())
            client.pause(start + place / (rate or USUAL_RATE) - time.monotonic())
        client.confirm()
        sent += len(batch)
        if counter and (lacking := _await(client, counter, before + len(batch))):
            raise InputError(
                f"stopped after {plural(sent, 'message')}, since the agent did not get the last "
                f"{min(lacking, len(batch)):,}; see its log, and the broker's ACL and "
                "max_queued_messages. `wearcast import` loads a history without the broker"
            )


def _await(client: CommandClient, counter: AgentCounter, count: int) -> int:
    """Wait until the agent has had `count` messages. Returns how many never came."""
    had, deadline = -1, 0.0
    while (now_has := counter.read().messages) < count:
        if now_has > had:
            had, deadline = now_has, time.monotonic() + _PATIENCE
        elif time.monotonic() > deadline:
            return count - now_has
        client.pause(_POLL_SECONDS)
    return 0
