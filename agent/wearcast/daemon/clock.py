"""A clock that does not step, although the gateway's does."""

import time

from wearcast.engine.readings import Moment

_LONGEST_DOWNTIME = 366 * 86400.0
_SMALLEST_STEP = 2.0  # seconds


class SteadyClock:
    """Monotonic while the agent runs. Only the time that it was down is read from the wall."""

    def __init__(self, last: Moment | None) -> None:
        wall = steady = time.time()
        if last:
            downtime = wall - last.wall
            # A gateway without a battery boots in 1970; such a gap is no information.
            steady = last.steady + (downtime if 0.0 < downtime < _LONGEST_DOWNTIME else 0.0)
        self._start = steady - time.monotonic()
        self._lead = wall - steady

    def now(self) -> Moment:
        return Moment(self._start + time.monotonic(), time.time())

    def step(self) -> float:
        """The seconds by which the wall clock has stepped since it last did, or 0."""
        now = self.now()
        step = now.wall - now.steady - self._lead
        if abs(step) < _SMALLEST_STEP:
            return 0.0
        self._lead += step
        return step
