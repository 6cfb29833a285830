"""Periodic jobs, on a wall clock that may step."""

import threading
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from apscheduler.executors.debug import DebugExecutor
from apscheduler.schedulers.blocking import BlockingScheduler
from apscheduler.triggers.base import BaseTrigger


class _Every(BaseTrigger):  # type: ignore[misc]
    """Counts from now. An interval trigger would list every run that a step from 1970 skipped."""

    def __init__(self, seconds: float) -> None:
        self._interval = timedelta(seconds=seconds)

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        return now + self._interval


class Schedule:
    def __init__(self, jobs: dict[Callable[[], None], float]) -> None:
        """`jobs` gives each job's period in seconds. Jobs run on the schedule's own thread."""
        self._scheduler = BlockingScheduler(
            timezone=UTC,
            executors={"default": DebugExecutor()},
            job_defaults={"misfire_grace_time": None, "coalesce": True},
        )
        for job, seconds in jobs.items():
            self._scheduler.add_job(job, _Every(seconds))
        self.thread = threading.Thread(target=self._scheduler.start, name="schedule", daemon=True)

    def rebuild(self) -> None:
        """After a step back, the next runs would lie as far ahead as the step was long."""
        for job in self._scheduler.get_jobs():
            job.reschedule(job.trigger)

    def stop(self) -> None:
        if self._scheduler.running:
            self._scheduler.shutdown(wait=False)
