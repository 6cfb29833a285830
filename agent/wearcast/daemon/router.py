"""Routing each message to its fleet, and gathering what the fleets change for the store."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from pydantic_core import from_json, to_json

from wearcast.daemon.config.settings import Setup
from wearcast.daemon.logs import Throttle, log
from wearcast.daemon.mqtt.patterns import cover_of, disjoint
from wearcast.daemon.mqtt.topics import Topics
from wearcast.daemon.payloads import Death, Decoder, Notice, Rejection, Result
from wearcast.daemon.store import STATE, Changes, OutboxMessage, Store, StoredFleet, new_id
from wearcast.daemon.store.journal import Journal, describe
from wearcast.daemon.store.logbook import entries
from wearcast.engine.fleet import Fleet
from wearcast.engine.readings import Moment, Reading
from wearcast.errors import InputError
from wearcast.time_units import seconds_in
from wearcast.wording import AGE_SOURCES

IGNORED = ("redelivered", "unmatched", "bad_command", "queue_full", "unusable")


class Feed(NamedTuple):
    fleet: Fleet
    decoder: Decoder


class Router:
    def __init__(self, store: Store, setup: Setup, now: Moment) -> None:
        self.journal = Journal(store.load.row_names)
        self.fleets: dict[str, Fleet] = store.load.replay(self.journal)
        self.changes = Changes()
        # By fleet, the units with a newer state than was stored, and than was published.
        self.uncommitted: defaultdict[str, dict[str, None]] = defaultdict(dict)
        self.unpublished: defaultdict[str, dict[str, None]] = defaultdict(dict)
        self.alerts: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self.requests: dict[str, bytes] = {}  # by topic, for producers; not worth storing
        self.ignored: Counter[str] = Counter()
        self._store = store
        self._throttle = Throttle()
        self._feeds: list[Feed] = []
        self.settle(journalled=True)
        for fleet in self.fleets.values():
            fleet.tally.clear()  # the last run counted those readings
        self.configure(setup, now)

    def configure(self, setup: Setup, now: Moment) -> None:
        """Hand every unit to its fleet in `setup`. Changes nothing if it raises InputError."""
        stored_fleets = {fleet.name: self._stored(fleet.name) for fleet in setup.fleets}
        for place, fleet in enumerate(setup.fleets, start=1):
            _check_stored_fleet(f"{setup.path}: fleet[{place}]", fleet, stored_fleets[fleet.name])
        for fleet, decoder in zip(setup.fleets, setup.decoders, strict=True):
            decoder.recall(self.journal.memory(fleet.name, self._store.memory(fleet.name)))
            for mistake in decoder.spec.mistakes():
                log.warning("fleet %r: %s", fleet.name, mistake.text)
        for fleet in setup.fleets:
            old, stored = self.fleets.get(fleet.name), stored_fleets[fleet.name]
            relearn = stored is not None and stored.basis != fleet.prior.basis()
            fleet.adopt(self._store.load.rows(fleet.name, old.units if old else {}), relearn, now)
            fleet.tally.update(old.tally if old else {})
            if relearn:
                log.info("fleet %r: relearnt its units from their histories", fleet.name)
            if (described := describe(fleet)) != self._store.load.fleet(fleet.name):
                self.changes.fleets[fleet.name] = described
        if self.changes.fleets or self.fleets.keys() - stored_fleets.keys():
            self.empty_journal()

        config = setup.config
        self.fleets = {fleet.name: fleet for fleet in setup.fleets}
        self.topics = Topics(config.mqtt.prefix)
        self._obeys = config.mqtt.commands
        self._feeds = [*map(Feed, setup.fleets, setup.decoders)]
        commands = [self.topics.command_filter(name) for name in self.fleets if self._obeys]
        self.filters = disjoint([feed.decoder.filter for feed in self._feeds] + commands)
        self.republish()
        self.settle()

    def republish(self) -> None:
        self.unpublished.clear()
        self.unpublished.update((name, dict.fromkeys(f.units)) for name, f in self.fleets.items())

    def empty_journal(self) -> None:
        self.journal.empty(self.changes, self.fleets, self._store.position)

    def prepare_commit(self) -> None:
        self.journal.plan(self.changes, self.fleets, self._store.position)

    def note_commit(self) -> None:
        self.changes = Changes()
        for name in self.fleets:
            self.unpublished[name].update(self.uncommitted[name])
        self.uncommitted.clear()

    def publish_again(self, fleet: str, unit: str) -> None:
        if fleet in self.fleets and unit in self.fleets[fleet].units:
            self.unpublished[fleet][unit] = None

    def receive(self, topic: str, payload: bytes, retained: bool, now: Moment) -> None:
        """`retained` marks a message that the broker replays at each subscription."""
        if topic.endswith("/command") and (addressee := self.topics.parse_command(topic)):
            if self._obeys and payload and not retained:
                self._obey(*addressee, payload, now)
            return
        matched = False
        for fleet, decoder in self._feeds:
            results = decoder.decode(topic, payload, now, retained)
            if results is None:
                continue
            matched = True
            if retained:
                results = [result for result in results if self._is_news(fleet, result)]
            for result in results:
                if type(result) is Reading:
                    origin = decoder.origin(topic)
                    fleet.feed(result, now, origin)
                    if result.unit in fleet.units:  # unless the fleet is full
                        self.changes.readings.append((fleet.name, now, origin, result))
                else:
                    self._heed(fleet, result, topic, now)
        if not matched:
            self.ignored["unmatched"] += 1

    def sweep(self, now: Moment, listening_since: Mapping[str, float]) -> None:
        """`listening_since` has each of `filters` on which readings are being taken."""
        for fleet, decoder in self._feeds:
            for result in decoder.sweep(now):
                self._heed(fleet, result, decoder.spec.topic, now)
            since = listening_since.get(cover_of(decoder.filter, self.filters), math.inf)
            for unit in fleet.sweep(now, since):
                self._forget(fleet, unit)
            if len(fleet.units) >= fleet.policy.max_units and fleet.tally["too_many_units"]:
                message = "fleet %r is full and refuses new units; raise its max_units"
                self._throttle.warn((fleet.name, "full"), message, fleet.name)

    def settle(self, journalled: bool = False) -> None:
        """Gather what the fleets have done into `changes`.

        `journalled` says that only `receive` has changed them, which sees to what must be stored.
        """
        for name, fleet in self.fleets.items():
            self._post_alerts(fleet)
            if not journalled:
                self.changes.units |= {(name, unit): fleet.units[unit] for unit in fleet.changed}
            self.uncommitted[name].update(fleet.changed)
            self.unpublished[name].update(fleet.aged)
            if fleet.finished:
                self.changes.lives += entries(fleet)
            fleet.finished.clear()
            fleet.changed.clear()
            fleet.aged.clear()
        for fleet, decoder in self._feeds:
            for name, entry in decoder.memory.settle().items():
                self.changes.memory[fleet.name, name] = entry

    def _stored(self, name: str) -> StoredFleet | None:
        """None if the fleet has no units, so that anything about it may change."""
        load, running = self._store.load, self.fleets.get(name)
        has_units = (running is not None and running.units) or load.has_rows(name)
        return load.fleet(name) if has_units else None

    def _heed(self, fleet: Fleet, result: Result, topic: str, now: Moment) -> None:
        if isinstance(result, Reading):
            fleet.feed(result, now)
        elif isinstance(result, Rejection):
            fleet.tally[result.reason] += 1
            message = "fleet %r rejected a message on %.200r: %s"
            key = fleet.name, result.reason
            self._throttle.warn(key, message, fleet.name, topic, result.detail)
        elif isinstance(result, Death):
            fleet.mark_offline(result.unit, now)
        elif isinstance(result, Notice):
            self._throttle.warn((fleet.name, "notice"), "fleet %r: %s", fleet.name, result.detail)
        else:
            self.requests[result.topic] = result.payload

    def _post_alerts(self, fleet: Fleet) -> None:
        for alert in fleet.settle():
            payload = to_json({"id": new_id(), **alert._asdict()})
            self.changes.outbox.append(
                OutboxMessage(fleet.name, alert.state["unit"], alert.kind, payload)
            )
            self.alerts[fleet.name][alert.kind] += 1
            log.info("%s alert %s: %s", alert.kind, alert.event, alert.message)

    def _is_news(self, fleet: Fleet, result: Result) -> bool:
        if not isinstance(result, Reading):
            return True
        name = result.unit
        gone = name not in fleet.units and (
            OutboxMessage(fleet.name, name, STATE, b"") in self.changes.outbox
            or self._store.was_forgotten(fleet.name, name)
        )
        if gone or not fleet.is_news(result):
            fleet.tally["retained"] += 1
            return False
        return True

    def _obey(self, fleet_name: str, unit: str, payload: bytes, now: Moment) -> None:
        fleet = self.fleets.get(fleet_name)
        if fleet is None or unit not in fleet.units:
            # It may belong to another agent, whose retained topics are not ours to clear.
            log.debug("ignored a command for unknown unit %r of fleet %r", unit, fleet_name)
            return
        self.changes.units[fleet_name, unit] = fleet.units[unit]  # commands are not journalled
        try:
            command = from_json(payload[:1024])
            action = command["action"]
        except (ValueError, TypeError, KeyError):
            action = None
        if action == "reset":
            log.info("resetting unit %r of fleet %r", unit, fleet_name)
            fleet.reset(unit, now, failed=command.get("failed") is True)
        elif action == "forget":
            self._forget(fleet, unit)
        else:
            self.ignored["bad_command"] += 1
            forms = " or ".join(json.dumps({"action": known}) for known in ("reset", "forget"))
            message = "ignored the command %.80r for unit %r; send %s"
            self._throttle.warn("command", message, payload[:80], unit, forms)

    def _forget(self, fleet: Fleet, unit: str) -> None:
        log.info("forgetting unit %r of fleet %r", unit, fleet.name)
        fleet.forget(unit)
        self._post_alerts(fleet)
        self.changes.units.pop((fleet.name, unit), None)
        self.uncommitted[fleet.name].pop(unit, None)
        self.unpublished[fleet.name].pop(unit, None)
        self.changes.outbox.append(OutboxMessage(fleet.name, unit, STATE, b""))


def _check_stored_fleet(place: str, fleet: Fleet, stored: StoredFleet | None) -> None:
    if stored is None:
        return
    before, after = (seconds_in(unit) or unit for unit in (stored.time_unit, fleet.prior.time_unit))
    if before != after:
        raise InputError(
            f"{place}.prior: counts in {fleet.prior.time_unit!r}, but the stored units in "
            f"{stored.time_unit!r}; refit it in that unit, or give the fleet a new name"
        )
    if stored.clock != fleet.clock.value:
        raise InputError(
            f"{place}: takes ages from {AGE_SOURCES[fleet.clock.value]}, but its stored units took "
            f"theirs from {AGE_SOURCES[stored.clock]}; change that back, or give the fleet a new "
            "name"
        )
