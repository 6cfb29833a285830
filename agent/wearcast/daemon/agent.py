"""The agent's loop: read, apply, commit, acknowledge, publish.

This thread alone touches the fleets, the database and the broker's socket. While a commit fails,
nothing further is applied, acknowledged or published, and the same changes are tried again.
"""

import math
import select
import time
from collections import Counter

from wearcast.daemon import logs, systemd
from wearcast.daemon.clock import SteadyClock
from wearcast.daemon.committer import Committer
from wearcast.daemon.config.settings import Setup, load_setup
from wearcast.daemon.logs import log
from wearcast.daemon.mqtt import remedies
from wearcast.daemon.mqtt.connection import Connection
from wearcast.daemon.mqtt.inbox import Inbox
from wearcast.daemon.mqtt.publisher import Publisher
from wearcast.daemon.mqtt.session import Session
from wearcast.daemon.mqtt.suspects import Suspects
from wearcast.daemon.router import Router
from wearcast.daemon.store import Store, new_id
from wearcast.daemon.tasks import TaskQueue
from wearcast.errors import InputError

_LOAD = 16  # messages in one read, from which readings take priority over states
_STALLED_SECONDS = 30.0
_BROKER_SAVES_SECONDS = 3600.0  # within which a broker has saved: twice Mosquitto's default
_WARNING_SECONDS = 86400.0


class Agent:
    def __init__(self, setup: Setup, store: Store, tasks: TaskQueue) -> None:
        self.setup = setup
        self.store = store
        self.tasks = tasks
        self.clock = SteadyClock(store.last_commit)
        self.router = Router(store, setup, self.clock.now())
        self.inbox = Inbox(self.router, store)
        self.committer = Committer(store, self.router, self.inbox, self.clock, setup.config.limits)
        self.session = Session(tasks.wake)
        self.session.subscribed = store.setting("filters", [])
        self.publisher: Publisher | None = None
        self.counts: Counter[str] = Counter()
        # Kept with the state, because the broker's session is only as stable as this id.
        self._own_id: str = store.setting("id") or f"wearcast-{new_id()[:12]}"
        self.router.changes.settings["id"] = self._own_id
        # A state from before this was stored has been using the session of its id.
        self.session.owned = store.setting("session", self.id if self.session.subscribed else None)
        self._stored_session: object = None
        self._suspects = Suspects()
        self._was_stalled = False
        self._connected_since = math.inf
        self._listening_since: dict[str, float] = {}  # by topic filter
        self._turned_at = time.monotonic()
        self._configure_session()
        self._commit()
        self._log_verdicts()

    @property
    def id(self) -> str:
        return self.setup.config.mqtt.client_id or self._own_id

    def problems(self) -> list[str]:
        """What is wrong, if anything. Safe to call from any thread."""
        publisher = self.publisher
        found = (
            self.session.problem,
            publisher.problem if publisher else None,
            self.committer.problem,
            "the outbox is full, so readings wait" if self.committer.outbox_is_full() else None,
            self.stall(),
        )
        return [problem for problem in found if problem]

    def warnings(self) -> list[str]:
        """What went wrong in the last day, but is over. Safe to call from any thread."""
        lost_at = self.session.lost_at
        is_recent = lost_at is not None and time.monotonic() < lost_at + _WARNING_SECONDS
        return [remedies.SESSION_LOST] if is_recent else []

    def stall(self) -> str | None:
        """Why no readings are being taken, if that has lasted. Safe to call from any thread."""
        if time.monotonic() - self._turned_at > _STALLED_SECONDS:
            return "the agent's loop is stuck, so its intake has stalled"
        if self.clock.now().steady - self.inbox.waiting_since > _STALLED_SECONDS:
            return f"the intake has stalled: messages have waited for over {_STALLED_SECONDS:g} s"
        return None

    def log_stall(self) -> None:
        """Call from another thread, since this one may be what is stuck."""
        stall = self.stall()
        if stall and not self._was_stalled:
            log.error("%s", "; ".join(self.problems()))
        elif self._was_stalled and not stall:
            log.info("the intake is running again")
        self._was_stalled = bool(stall)

    def turn(self, patience: float = 1.0) -> None:
        """One round of the loop. It waits at most `patience` seconds for something to do."""
        self._wait(patience)
        received = self._receive()
        if self.inbox.has_waiting() and self._can_apply():
            self.inbox.apply_next()
            self.router.settle(journalled=True)
        if self.committer.wait_left() <= 0.0:
            self._commit()
            self._flush()  # the broker can send more while we forecast
        if self.publisher and received >= _LOAD:
            self.publisher.notice_load()
        if not self.committer.problem:
            self._publish()
        self._flush()
        self.tasks.run_one()
        if self.inbox.overflowed and not self.inbox.depth and self._can_apply():
            # Only a new connection makes the broker send the dropped messages again.
            self.inbox.overflowed = None
            self.session.disconnect()
        self._turned_at = time.monotonic()

    def sweep(self) -> None:
        if not self.committer.problem:
            now, since = self.clock.now(), self._listening_since
            heard = self.session.granted if self._can_apply() else ()
            self._listening_since = {each: since.get(each, now.steady) for each in heard}
            self.router.sweep(now, self._listening_since)
            self.router.settle()

    def request_housekeeping(self) -> None:
        """Also stores the clocks, from which the next start tells how long we were down."""
        self.router.changes.housekeeping = True
        long_ago = self.clock.now().steady - _BROKER_SAVES_SECONDS
        if self._connected_since < long_ago:
            self.router.changes.saved_before = long_ago

    def reload(self) -> None:
        systemd.notify(f"RELOADING=1\nMONOTONIC_USEC={time.monotonic_ns() // 1000}")
        old, old_filters = self.setup, self.router.filters
        try:
            if not self._commit():
                raise InputError(str(self.committer.problem))
            setup = load_setup(old.path)
            if (setup.state_path, setup.config.http.listen) != (
                old.state_path,
                old.config.http.listen,
            ):
                raise InputError(f"{old.path}: a new `state` or `http.listen` needs a restart")
            self.router.configure(setup, self.clock.now())
        except InputError as error:
            self.counts["reload_failed"] += 1
            log.error("reload failed, so the old configuration stays: %s", error)
        else:
            self.setup, self.committer.limits = setup, setup.config.limits
            logs.configure(setup.config.log.level, setup.config.log.format)
            if self.problems() or (setup.broker, self.router.filters) != (old.broker, old_filters):
                self._say_goodbye()
                self._suspects = Suspects()  # the broker may have been mended
            self._configure_session()
            self._log_verdicts()
            self.counts["reload_ok"] += 1
            log.info("reloaded %s", setup.path)
        systemd.notify("READY=1")

    def finish(self, seconds: float) -> None:
        """Use up to `seconds` to get everything out, then say goodbye to the broker."""
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline and self.publisher:
            if self._commit() and self.publisher.is_done():
                break
            self.turn(0.05)
        self.request_housekeeping()
        self._commit()
        self._say_goodbye()
        if not self.committer.problem:
            self.router.empty_journal()
            self._commit()

    def _log_verdicts(self) -> None:
        for warning in self.setup.warnings():
            log.warning("%s", warning)

    def _say_goodbye(self) -> None:
        if self.publisher and self.publisher.has_restored():
            # Stop emptying forgotten units' topics: such a unit may be moving to another agent.
            self.router.changes.saved_before = self.clock.now().steady
        self.session.disconnect(announce=True)
        self._follow(None)

    def _configure_session(self) -> None:
        status_topic = self.router.topics.agent_status(self.id)
        self.session.configure(self.setup.broker, self.id, status_topic, self.router.filters)
        self._store_session()

    def _store_session(self) -> None:
        settings = {"filters": self.session.subscribed, "session": self.session.owned}
        if settings != self._stored_session:
            self._stored_session = settings
            self.router.changes.settings |= settings

    def _can_apply(self) -> bool:
        return not self.committer.problem and not self.committer.outbox_is_full()

    def _wait(self, patience: float) -> None:
        timeout = min(patience, self.session.pause_left())
        if not self.committer.problem:
            timeout = min(timeout, self.committer.wait_left())
            if self.inbox.has_waiting() and self._can_apply():
                timeout = 0.0
            elif self.publisher:
                timeout = min(timeout, self.publisher.pause_left())
        readers, writers = [self.tasks.wakeup], []
        if (connection := self.session.active) and (opened := connection.socket):
            readers.append(opened)
            writers = [opened] if connection.client.want_write() else []
        if self.tasks.are_waiting() or (
            connection and (connection.has_buffered() or not connection.socket)
        ):
            timeout = 0.0
        if self.tasks.wakeup in select.select(readers, writers, [], max(timeout, 0.0))[0]:
            self.tasks.clear_wakeup()

    def _receive(self) -> int:
        """Returns the number of messages."""
        source = self.session.active
        messages = self.session.poll()
        connection = self.session.connection
        fresh = self._follow(connection)
        if (source := connection or source) and (messages or fresh):
            self.inbox.add(source, messages, self.clock.now(), self.setup.config.limits.queue)
        self._store_session()
        return len(messages)

    def _follow(self, connection: Connection | None) -> bool:
        """Give each connection its own publisher. True if this one is new."""
        if connection is (self.publisher.connection if self.publisher else None):
            return False
        if self.publisher:
            self.publisher.close()
        self.publisher, self._connected_since, self._listening_since = None, math.inf, {}
        if connection:
            self.publisher = Publisher(
                connection, self.router, self.store, self.session.refusals, self._suspects
            )
            self._connected_since = self.clock.now().steady
            # The broker may have come back with older retained states, or with none.
            self.router.republish()
        return connection is not None

    def _commit(self) -> bool:
        """True if nothing is left uncommitted."""
        has_alerts, is_done = bool(self.router.changes.outbox), self.committer.commit()
        if has_alerts and self.publisher:
            self.publisher.notice_outbox()
        return is_done

    def _flush(self) -> None:
        if connection := self.session.active:
            connection.flush()

    def _publish(self) -> None:
        if self.publisher:
            self.publisher.pump(self.clock.now())
            if self.publisher.is_unanswered():
                self.session.give_up("a publish")
