"""Sending readings no faster than the agent takes them, since a broker drops what overflows."""

import time
from collections import Counter
from collections.abc import Iterable
from itertools import islice

from prometheus_client.parser import text_string_to_metric_families

from wearcast.cli.service.agent_client import AgentClient, note
from wearcast.daemon.mqtt.clients import CommandClient
from wearcast.errors import InputError
from wearcast.wording import plural

_USUAL_RATE = 2000.0  # messages a second
_BATCH = 500  # messages: half of the queue that Mosquitto keeps for a subscriber by default
_BLIND_PAUSE = 2.0  # seconds between batches, in which even a slow gateway takes one
_PATIENCE = 30.0  # seconds in which a working agent takes at least one message
_POLL_SECONDS = 0.1
_MESSAGES = "wearcast_commit_latency_seconds_count"
_ACCEPTED, _REJECTED = "wearcast_readings_total", "wearcast_rejected_total"


class AgentCounter:
    """What a running agent has taken, by its metrics."""

    def __init__(self, agent: AgentClient, fleet: str) -> None:
        """Raises InputError unless the agent is running, and has this fleet."""
        self._agent, self._fleet = agent, fleet
        self.messages, self._readings = self._read()  # it counts the messages of all its fleets
        self._readings_before = self._readings
        self.is_lost = False  # the agent has stopped or restarted since

    @property
    def readings(self) -> Counter[str]:
        """The fleet's, since the start: "accepted", or the reason why not."""
        return self._readings - self._readings_before

    def update(self) -> bool:
        """False once the agent can no longer be followed."""
        if self.is_lost:
            return False
        before = self.messages
        try:
            self.messages, self._readings = self._read()
            self.is_lost = self.messages < before
        except InputError:
            self.is_lost = True
        if self.is_lost:
            note("warning: the agent has stopped or restarted, so the rest is sent unchecked")
        return not self.is_lost

    def _read(self) -> tuple[int, Counter[str]]:
        names, lines = (_MESSAGES, _ACCEPTED, _REJECTED), self._agent.metrics().split("\n")
        text = "\n".join(line for line in lines if line.startswith(names))
        messages, readings = 0, Counter[str]()
        for family in text_string_to_metric_families(text):
            for sample in family.samples:
                if sample.name == _MESSAGES:
                    messages = int(sample.value)
                elif sample.labels["fleet"] == self._fleet:
                    readings[sample.labels.get("reason", "accepted")] = int(sample.value)
        if "accepted" not in readings:
            raise InputError(f"the running agent has no fleet {self._fleet!r}; reload it")
        return messages, readings


def send(
    client: CommandClient,
    messages: Iterable[tuple[str, str]],
    rate: float | None,
    counter: AgentCounter | None,
) -> None:
    """In batches. Each waits for the agent or, with neither `counter` nor `rate`, for a while."""
    waiting, sent = iter(messages), 0
    while batch := list(islice(waiting, _BATCH)):
        if sent and rate is None and (counter is None or counter.is_lost):
            client.pause(_BLIND_PAUSE)
        start = time.monotonic()
        for place, (topic, payload) in enumerate(batch, start=1):
            client.publish(topic, payload.encode())
            client.pause(start + place / (rate or _USUAL_RATE) - time.monotonic())
        client.confirm()
        sent += len(batch)
        if counter and (lacking := _await(client, counter, counter.messages + len(batch))):
            raise InputError(
                f"stopped after {plural(sent, 'message')}, since the agent did not get {lacking:,} "
                "of them; see its log, and the broker's ACL and max_queued_messages. `wearcast "
                "import` loads a history without the broker"
            )


def _await(client: CommandClient, counter: AgentCounter, count: int) -> int:
    """Wait until the agent has had `count` messages. Returns how many never came."""
    had, deadline = -1, 0.0
    while counter.update() and counter.messages < count:
        if counter.messages > had:
            had, deadline = counter.messages, time.monotonic() + _PATIENCE
        elif time.monotonic() > deadline:
            return count - counter.messages
        client.pause(_POLL_SECONDS)
    return 0
