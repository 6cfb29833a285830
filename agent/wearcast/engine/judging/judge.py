"""The stage that gives each unit its status and its anomaly, and raises the alerts.

A status rises as soon as a rule holds. It falls after several inspections in a row that are clear
of every rule, and never while the sensor is in doubt. `failed` falls only with a reset, or when the
shift that caused it is undone.

Every change is noted with a snapshot of the unit. Many notes are later judged in one array, which
gives the same result as judging each reading by itself.
"""

from collections import defaultdict
from typing import NamedTuple

from wearcast.engine.forecasting.forecaster import BATCH, Forecaster
from wearcast.engine.judging.alerts import Alert, anomaly_alert, wear_alert
from wearcast.engine.judging.anomalies import SENSOR_IN_DOUBT, Anomalies
from wearcast.engine.judging.rules import Rules, condition_of, is_upheld, status_of
from wearcast.engine.policy import Policy
from wearcast.engine.readings import Clock, Point, Tally
from wearcast.engine.screening import Explanation, Finding
from wearcast.engine.tracker import Tracker
from wearcast.engine.unit import Anomaly, Condition, Snapshot, Status, Unit
from wearcast.models.prior import Prior

_CALM_INSPECTIONS = 3  # in a row, for a status to fall
_TALLIED = {Explanation.SPIKE: "spike", Explanation.STOP: "stop"}


class _Occasion(NamedTuple):
    """Why a unit is judged."""

    may_ease: bool = False  # an inspection, by a sensor that is not in doubt
    returned: bool = False  # a shift was undone, and with it whatever it called for
    anomaly: Anomaly | None = None  # newly raised, or NONE if newly cleared
    replaced: bool = False  # the anomaly is a replacement that was acted on


_REVIEW, _INSPECTION = _Occasion(), _Occasion(may_ease=True)
_Event = tuple[Snapshot, _Occasion, Status, Status, Condition]  # the status before, and after


class Judge:
    def __init__(self, prior: Prior, policy: Policy, clock: Clock, forecaster: Forecaster) -> None:
        self.tracker = Tracker(prior, policy, clock, self._hear)
        # Readings: "accepted", and why the rest were not. A Counter is slower.
        self.tally: Tally = defaultdict(int)
        self.alerts: list[Alert] = []
        self.changed: dict[str, None] = {}
        self._snapshots: list[Snapshot] = []  # the notes
        self._occasions: list[_Occasion] = []
        self._prior = prior
        self._forecaster = forecaster
        self._rules = Rules(prior, policy, forecaster)
        self._has_rules = policy.has_rules
        self._anomalies = Anomalies(prior, policy, self.tracker)

    def review(self, snapshot: Snapshot, occasion: _Occasion = _REVIEW) -> None:
        """Note a unit for the rules to be applied to."""
        if len(self._snapshots) >= BATCH:
            self.settle()
        self._snapshots.append(snapshot)
        self._occasions.append(occasion)

    def pass_over(self, unit: Unit) -> None:
        """Let the unit age by a reading that is no measure of its wear."""
        self.tally["stop"] += 1
        if unit.path.readings:
            self.review(self.tracker.snapshot(unit))

    def flag(self, unit: Unit, anomaly: Anomaly, replaced: bool = False) -> None:
        """Raise an anomaly. `replaced` is for a replacement that was acted on."""
        shown = unit.anomaly
        self._anomalies.change(unit, anomaly)
        if unit.anomaly is not shown:
            self._note_anomaly(unit, replaced)

    def take_usual(self, unit: Unit, age: float, value: float) -> bool:
        """Take a reading that has no stress, if it is plain wear. Otherwise ask the tracker."""
        if (inspected := self.tracker.follow(unit, age, value)) is None:
            return False
        rivals = unit.learning.hypotheses
        if unit.causes or (rivals and rivals[0].log_odds > 0.0):  # there are anomalies to review
            finding = Finding(Explanation.WEAR, Point(age, value), unit.path.level)
            self._hear(unit, finding, inspected, Anomaly.NONE)
            return True
        self.tally["accepted"] += 1
        if self._has_rules or unit.status or unit.path.failed:  # or nothing can change
            self.review(self.tracker.snapshot(unit), _INSPECTION if inspected else _REVIEW)
        return True

    def settle(self) -> None:
        """Turn the notes into statuses and alerts."""
        snapshots, occasions = self._snapshots, self._occasions
        if not snapshots:
            return
        self._snapshots, self._occasions = [], []
        events: list[_Event] = []
        notes = zip(snapshots, occasions, *self._rules.verdicts(snapshots), strict=True)
        for shot, occasion, called, sustained in notes:
            unit = shot.unit
            before = unit.status
            if occasion.anomaly is None:
                if not (called or before or shot.failed):
                    continue
                self._apply_rules(shot, occasion, called, sustained)
                if unit.status is before:
                    continue
            events.append((shot, occasion, before, unit.status, unit.rule))
        if events:
            self._announce(events)

    def _apply_rules(
        self, shot: Snapshot, occasion: _Occasion, called: int, sustained: int
    ) -> None:
        unit = shot.unit
        if not shot.failed and is_upheld(unit.status, unit.rule, called, sustained):
            unit.calm = 0
            return
        status = _next_status(shot, occasion, status_of(called), status_of(sustained))
        standing = unit.rule if status is unit.status else Condition.NONE
        rule = condition_of(status, called, sustained, standing)
        if status is not unit.status or rule is not unit.rule:
            unit.status, unit.rule, self.changed[unit.name] = status, rule, None

    def _announce(self, events: list[_Event]) -> None:
        snapshots, _, _, statuses, rules = zip(*events, strict=True)
        states = self._forecaster.states(snapshots, statuses, rules)
        for (shot, occasion, before, after, _), state in zip(events, states, strict=True):
            if occasion.anomaly is None:
                self.alerts.append(wear_alert(before, after, state, before is Status.FAILED))
            else:
                names = [self._prior.signal_names[at] for at in shot.lacking]
                self.alerts.append(anomaly_alert(occasion.anomaly, state, occasion.replaced, names))

    def _hear(self, unit: Unit, finding: Finding, inspected: bool, anomaly: Anomaly) -> None:
        why = finding.explanation
        returned = why is Explanation.RETURN
        if why in _TALLIED:
            self.tally[_TALLIED[why]] += 1
        elif not returned and why is not Explanation.HELD:
            self.tally["accepted"] += 1

        shot = None
        if self._has_rules or unit.path.failed or unit.status or returned:  # or nothing can change
            trusted = not (unit.causes & SENSOR_IN_DOUBT or unit.screening.shifts or anomaly)
            shot, occasion = self.tracker.snapshot(unit), _Occasion(inspected and trusted, returned)
        shown = unit.anomaly
        self._anomalies.review(unit, finding, inspected, anomaly)
        if shot and (unit.anomaly or returned):
            shot = shot._replace(anomaly=unit.anomaly)
        if shot:
            self.review(shot, occasion)
        if unit.anomaly is not shown:
            self._note_anomaly(unit)

    def _note_anomaly(self, unit: Unit, replaced: bool = False) -> None:
        self.changed[unit.name] = None
        self.review(self.tracker.snapshot(unit), _Occasion(anomaly=unit.anomaly, replaced=replaced))


def _next_status(shot: Snapshot, occasion: _Occasion, called: int, sustained: int) -> Status:
    """Also keeps the unit's count of calm inspections."""
    unit = shot.unit
    if shot.failed or called > unit.status:
        unit.calm = 0
        return Status.FAILED if shot.failed else Status(called)
    if sustained >= unit.status:
        unit.calm = 0
    elif occasion.returned or occasion.may_ease:
        unit.calm += 1
        if occasion.returned or unit.calm >= _CALM_INSPECTIONS:
            unit.calm = 0
            return Status(sustained)
    return unit.status
