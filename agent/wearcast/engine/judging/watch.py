"""What the passing of time alone does to units: lives run down, and doubts and silences grow."""

from collections.abc import Callable

from wearcast.engine.judging.judge import Judge
from wearcast.engine.policy import Policy
from wearcast.engine.readings import Moment
from wearcast.engine.unit import Anomaly, Snapshot, Status, Unit

_UNCONFIRMED_AFTER = 900.0  # seconds
_GRACE = 60.0  # seconds for a broker's backlog to arrive, before a unit counts as quiet

# A quiet unit is judged again once both shares have passed, and at least hourly. Nothing that
# matters changes sooner, and a life that has run out must not be published at every sweep.
_REVIEW_OF_LIFE = 0.001
_REVIEW_OF_SILENCE = 0.01
_REVIEW_SECONDS = 3600.0


class Watch:
    def __init__(
        self,
        units: dict[str, Unit],
        holding: set[str],
        policy: Policy,
        judge: Judge,
        snapshot: Callable[[Unit, Moment], Snapshot],
        stamps_per_age: float | None,
    ) -> None:
        """`stamps_per_age` is None for a fleet that ages by a counter."""
        self.holding = holding  # units that may have held readings
        self.aged: dict[str, None] = {}  # nothing to store, but the forecast has run down
        self._units, self._judge, self._snapshot = units, judge, snapshot
        self._stamps_per_age = stamps_per_age
        self._has_dates = bool(policy.warning.due_within or policy.critical.due_within)

    def let_time_pass(self, now: Moment) -> None:
        self._flag_unconfirmed(now)
        if self._stamps_per_age:
            self._run_down(now, self._stamps_per_age)
        elif self._has_dates:
            self._draw_near(now)

    def _review(self, unit: Unit, now: Moment) -> bool:
        """False for a unit that has no life to run down."""
        unit.judged = now.steady
        if unit.status is Status.FAILED or not (shot := self._snapshot(unit, now)).readings:
            return False
        self._judge.review(shot)
        return True

    def _run_down(self, now: Moment, stamps_per_age: float) -> None:
        share, steady = _REVIEW_OF_LIFE * stamps_per_age, now.steady
        for unit in self._units.values():
            waited = steady - unit.judged
            due = waited > _REVIEW_SECONDS or (
                waited > share * unit.lower and waited > _REVIEW_OF_SILENCE * (steady - unit.seen)
            )
            if due and self._review(unit, now):
                self.aged[unit.name] = None

    def _draw_near(self, now: Moment) -> None:
        """A quiet counter's life stands still, but its date comes closer."""
        before = now.steady - _REVIEW_SECONDS
        for unit in self._units.values():
            if unit.judged < before:
                self._review(unit, now)

    def _flag_unconfirmed(self, now: Moment) -> None:
        """A machine that fails outright may never send the reading that would confirm it."""
        units = (self._units.get(name) for name in sorted(self.holding))
        holding = [unit for unit in units if unit and unit.screening.held]
        self.holding &= {unit.name for unit in holding}
        for unit in holding:
            waited = now.steady - unit.seen > _UNCONFIRMED_AFTER
            if waited and self._judge.tracker.screen.holds_near_failure(unit):
                self._judge.flag(unit, Anomaly.UNCONFIRMED)

    def quiet_units(
        self, limit: float | None, now: Moment, listened: float, silent_too: bool = False
    ) -> list[Unit]:
        if limit is None or listened < min(limit, _GRACE):
            return []
        before = now.steady - limit
        quiet = (unit for unit in self._units.values() if unit.heard < before)
        return [unit for unit in quiet if silent_too or not unit.silent]
