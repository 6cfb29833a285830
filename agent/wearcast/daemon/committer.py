"""Committing what the inbox has applied, and then acknowledging it.

Each commit costs the disk a few pages, so readings wait briefly for company. Nothing else waits.
"""

import math
import time

from wearcast.daemon.clock import SteadyClock
from wearcast.daemon.config.settings import Limits
from wearcast.daemon.logs import log
from wearcast.daemon.mqtt.connection import BATCH
from wearcast.daemon.mqtt.inbox import Inbox
from wearcast.daemon.router import Router
from wearcast.daemon.store import StorageError, Store

_INTERVAL = 0.5  # seconds between commits under a steady load, and so the longest wait
_BURST = 8  # commits that may follow a quiet spell without any wait
_GAPS = 8.0  # a pause of this many usual gaps between messages means that no company is coming
_TIDY_SECONDS = 1.0  # for which delivered alerts, and rows that are behind, wait for a commit
_RETRY_SECONDS = 1.0


class Pacing:
    """All times are steady."""

    def __init__(self) -> None:
        self.committed_at = 0.0  # when the last commit began
        self._allowed_at = 0.0

    def note_commit(self, began: float) -> None:
        allowed_at = max(self._allowed_at, began - _BURST * _INTERVAL) + _INTERVAL
        self.committed_at, self._allowed_at = began, min(allowed_at, began + _INTERVAL)

    def due_at(self, messages: int, last_arrival: float) -> float:
        """For the messages that have come since the last commit.

        A broker does not say how many it will send unacknowledged. But one whose window is full
        has sent them in a rush, and has then fallen silent.
        """
        gap = max(last_arrival - self.committed_at, 0.0) / max(messages, 1)
        return min(self._allowed_at, last_arrival + _GAPS * gap)


class Committer:
    def __init__(
        self, store: Store, router: Router, inbox: Inbox, clock: SteadyClock, limits: Limits
    ) -> None:
        self.limits = limits
        self.problem: str | None = None  # while it stands, nothing may change a fleet
        self.failures = 0
        self.times_full = 0  # that the outbox has become so
        self._store, self._router, self._inbox, self._clock = store, router, inbox, clock
        self._pacing = Pacing()
        self._retry_at = 0.0

    def outbox_is_full(self) -> bool:
        return self._store.outbox_depth >= self.limits.outbox

    def wait_left(self) -> float:
        """Seconds until a commit is due."""
        changes, inbox, delivered = self._router.changes, self._inbox, self._store.delivered
        if self.problem or not changes.can_wait:
            return 0.0
        if delivered and self.outbox_is_full():
            return 0.0
        now = self._clock.now().steady
        if not changes:
            if inbox.has_applied():
                return 0.0  # to acknowledge what changed nothing
            is_untidy = delivered or self._router.journal.is_catching_up
            return self._pacing.committed_at + _TIDY_SECONDS - now if is_untidy else math.inf
        if inbox.is_filling(min(BATCH // 2, self.limits.queue)):
            return 0.0
        return self._pacing.due_at(inbox.depth, inbox.last_arrival) - now

    def commit(self) -> bool:
        """True if nothing is left uncommitted."""
        router = self._router
        left_over = self.problem or self._store.delivered or router.journal.is_catching_up
        if (router.changes or left_over) and not self._write():
            return False
        router.note_commit()
        self._inbox.acknowledge(self._clock.now())
        return True

    def _write(self) -> bool:
        if time.monotonic() < self._retry_at:
            return False
        if not self.problem:
            self._router.prepare_commit()
        was_full, now = self.outbox_is_full(), self._clock.now()
        try:
            self._store.commit(self._router.changes, now)
        except StorageError as error:
            problem = f"cannot write {self._store.path} ({error}); free or repair the disk"
            if not self.problem:
                log.error("%s; readings wait at the broker until then", problem)
            self.problem, self._retry_at = problem, time.monotonic() + _RETRY_SECONDS
            self.failures += 1
            return False
        if self.problem:
            log.info("%s can be written again", self._store.path)
        self.problem = None
        self.times_full += self.outbox_is_full() and not was_full
        self._pacing.note_commit(now.steady)
        return True
