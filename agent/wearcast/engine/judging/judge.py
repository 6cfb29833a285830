"""The stage that gives each unit its status and its anomaly, and raises the alerts.

A status rises as soon as a rule holds. It falls after several inspections in a row that are clear
of every rule, and never while the sensor is in doubt. `failed` falls only with a reset, or when the
shift that caused it is undone.

Every change is noted with a snapshot of the unit. Many notes are later judged in one array, which
gives the same result as judging each reading by itself.
"""

from collections import Counter
from dataclasses import dataclass

from wearcast.engine.forecasting.forecaster import BATCH, Forecaster
from wearcast.engine.judging.alerts import Alert, anomaly_alert, wear_alert
from wearcast.engine.judging.rules import Rules, condition_of, status_of
from wearcast.engine.policy import Policy
from wearcast.engine.readings import Clock
from wearcast.engine.screening import Explanation, Finding
from wearcast.engine.tracker import Tracker
from wearcast.engine.unit import Anomaly, Condition, Snapshot, Status, Unit
from wearcast.models.prior import Prior

_CALM_INSPECTIONS = 3  # in a row, for a status to fall
_ORDINARY_INSPECTIONS = 5  # in a row, for an anomaly to fade
_MISFIT_RAISED, _MISFIT_CLEARED = 0.95, 0.2  # the chance that the rate has changed
_LARGE_RECOVERY = 0.25  # of the way to the threshold; a smaller one is plain maintenance
_LONG_STOP = 0.5  # typical lives


def _bits(*anomalies: Anomaly) -> int:
    return sum(1 << anomaly for anomaly in anomalies)


_ENDED_BY_A_READING = _bits(Anomaly.STUCK, Anomaly.STOPPED, Anomaly.UNCONFIRMED)
_FADING = _bits(Anomaly.JUMP, Anomaly.STRESS, Anomaly.AGE_STALLED, Anomaly.TWO_TOPICS)
_FADING |= _bits(Anomaly.SIGNAL, Anomaly.CONDITION)
_VAGUE = _bits(Anomaly.MISFIT, Anomaly.STRESS, Anomaly.NO_PRECEDENT)  # these displace no other
_STRAYING = _bits(Anomaly.MISFIT, Anomaly.NO_PRECEDENT)
_SENSOR_IN_DOUBT = ~(_VAGUE | _bits(Anomaly.REPLACEMENT))
_TALLIED = {Explanation.SPIKE: "spike", Explanation.STOP: "stop"}


@dataclass(slots=True)
class _Note:
    snapshot: Snapshot
    failed: bool = False
    may_ease: bool = False  # an inspection, by a sensor that is not in doubt
    returned: bool = False  # a shift was undone, and with it whatever it called for
    anomaly: Anomaly | None = None  # newly raised, or NONE if newly cleared
    replaced: bool = False  # the anomaly is a replacement that was acted on


class Judge:
    def __init__(self, prior: Prior, policy: Policy, clock: Clock, forecaster: Forecaster) -> None:
        self.tracker = Tracker(prior, policy, clock, self._hear)
        self.tally: Counter[str] = Counter()  # readings: "accepted", and why the rest were not
        self.alerts: list[Alert] = []
        self.changed: dict[str, None] = {}
        self._notes: list[_Note] = []
        self._prior = prior
        self._forecaster = forecaster
        self._rules = Rules(prior, policy, forecaster)
        self._has_rules = policy.has_rules
        # An old part's evidence spoils a new one's forecast, so that alert waits for a reset.
        self._fading = _FADING | _bits(Anomaly.REPLACEMENT) * policy.reset_on_replacement

    def review(self, snapshot: Snapshot) -> None:
        """Apply the rules again, without a new reading."""
        self._note(_Note(snapshot, snapshot.unit.path.failed))

    def pass_over(self, unit: Unit) -> None:
        """Let the unit age by a reading that is no measure of its wear."""
        self.tally["stop"] += 1
        if unit.path.readings:
            self.review(self.tracker.snapshot(unit))

    def flag(self, unit: Unit, anomaly: Anomaly, ended: int = 0, replaced: bool = False) -> None:
        """Raise an anomaly unless it is NONE, and end those whose bits are in `ended`."""
        bit = 1 << anomaly if anomaly else 0
        is_new = bit & ~unit.causes
        unit.causes = causes = unit.causes & ~ended | bit
        if bit & self._fading:
            unit.ordinary = 0
        shown = unit.anomaly if causes >> unit.anomaly & 1 else Anomaly.NONE
        if is_new and not (shown and bit & _VAGUE):
            shown = anomaly
        elif causes and not shown:
            shown = Anomaly(causes.bit_length() - 1)
        # The last alert of a failed unit must not say that all is well.
        if shown is not unit.anomaly and (shown or not unit.path.failed):
            unit.anomaly = shown
            self.changed[unit.name] = None
            self._note(_Note(self.tracker.snapshot(unit), anomaly=shown, replaced=replaced))

    def settle(self) -> None:
        """Turn the notes into statuses and alerts."""
        notes, self._notes = self._notes, []
        if not notes:
            return
        eventful: list[tuple[_Note, Status, Status]] = []
        verdicts = self._rules.verdicts([note.snapshot for note in notes])
        for note, (called, sustained) in zip(notes, verdicts, strict=True):
            unit = note.snapshot.unit
            before = unit.status
            if note.anomaly is not None:
                note.snapshot.rule = unit.rule
                eventful.append((note, before, before))
            elif called or before or note.failed:
                unit.status = _next_status(note, status_of(called), status_of(sustained))
                standing = unit.rule if unit.status is before else Condition.NONE
                rule = condition_of(unit.status, called, sustained, standing)
                if rule is not unit.rule:
                    self.changed[unit.name] = None
                note.snapshot.rule = unit.rule = rule
                if unit.status is not before:
                    eventful.append((note, before, unit.status))
                    self.changed[unit.name] = None
        snapshots = [note.snapshot for note, _, _ in eventful]
        states = self._forecaster.states(snapshots, [after for _, _, after in eventful])
        for (note, before, after), state in zip(eventful, states, strict=True):
            if note.anomaly is None:
                self.alerts.append(wear_alert(before, after, state, before is Status.FAILED))
            else:
                names = [self._prior.signal_names[at] for at in note.snapshot.lacking]
                self.alerts.append(anomaly_alert(note.anomaly, state, note.replaced, names))

    def _note(self, note: _Note) -> None:
        self._notes.append(note)
        if len(self._notes) >= BATCH:
            self.settle()

    def _hear(self, unit: Unit, finding: Finding, inspected: bool, anomaly: Anomaly) -> None:
        why = finding.explanation
        is_wear, returned = why is Explanation.WEAR, why is Explanation.RETURN
        if is_wear:
            self.tally["accepted"] += 1
        elif not returned and why is not Explanation.HELD:
            self.tally[_TALLIED.get(why, "accepted")] += 1

        note = None
        if self._has_rules or unit.path.failed or unit.status or returned:  # or nothing can change
            trusted = not (unit.causes & _SENSOR_IN_DOUBT or unit.screening.shifts or anomaly)
            snapshot = self.tracker.snapshot(unit)
            note = _Note(snapshot, unit.path.failed, inspected and trusted, returned)
            self._notes.append(note)
        may_stray = inspected and (unit.learning.hypotheses or self._prior.precedents)
        if anomaly or unit.causes or not is_wear or may_stray:
            self._review_anomalies(unit, finding, inspected, anomaly)
            if note and (unit.anomaly or returned):
                note.snapshot.anomaly = unit.anomaly
        if len(self._notes) >= BATCH:
            self.settle()

    def _review_anomalies(
        self, unit: Unit, finding: Finding, inspected: bool, anomaly: Anomaly
    ) -> None:
        ended = 0
        if finding.before is not None:
            ended = ~finding.before.causes
        elif finding.level == finding.level:  # it moved the unit
            ended = _ENDED_BY_A_READING
        elif not unit.screening.held:
            ended = _bits(Anomaly.UNCONFIRMED)
        anomaly = anomaly or self._anomaly_of(unit, finding)
        if inspected:
            unit.ordinary += not unit.screening.shifts
            if unit.ordinary >= _ORDINARY_INSPECTIONS and not unit.screening.shifts:
                ended |= self._fading
            cause, strays = self._strays(unit)
            ended |= _STRAYING if strays is False else _STRAYING & ~_bits(cause)
            anomaly = anomaly or (cause if strays else Anomaly.NONE)
        self.flag(unit, anomaly, ended)
        if anomaly and finding.explanation is Explanation.MAINTENANCE:
            unit.ordinary = _ORDINARY_INSPECTIONS  # it fades as soon as the unit wears on

    def _strays(self, unit: Unit) -> tuple[Anomaly, bool | None]:
        """Has the unit left what its forecast rests on? None while that is unclear."""
        if self._prior.precedents and self.tracker.trender:
            return Anomaly.NO_PRECEDENT, self.tracker.trender.is_strange(unit.path)
        learning = unit.learning
        changed = self.tracker.learner.misfit(unit, learning.evidence, learning.hypotheses)
        is_clear = not _MISFIT_CLEARED <= changed <= _MISFIT_RAISED
        return Anomaly.MISFIT, changed > _MISFIT_RAISED if is_clear else None

    def _anomaly_of(self, unit: Unit, finding: Finding) -> Anomaly:
        state, prior = unit.screening, self._prior
        match finding.explanation:
            case Explanation.JUMP:
                return Anomaly.JUMP
            case Explanation.MAINTENANCE if abs(finding.offset) > _LARGE_RECOVERY * prior.span:
                return Anomaly.JUMP
            case Explanation.NEW_PART:
                return Anomaly.REPLACEMENT
            case Explanation.REPEAT if not (unit.path.failed or (state.shifts and unit.anomaly)):
                if self.tracker.screen.is_stuck(unit):
                    return Anomaly.STUCK
            case Explanation.STOP if state.held:
                return Anomaly.UNCONFIRMED
            case Explanation.STOP if not unit.path.failed:
                lasted = (unit.age - unit.path.age) * unit.path.pace
                if state.suspect or lasted > _LONG_STOP * prior.typical_life:
                    return Anomaly.STOPPED
        return Anomaly.NONE


def _next_status(note: _Note, called: int, sustained: int) -> Status:
    """Also keeps the unit's count of calm inspections."""
    unit = note.snapshot.unit
    if note.failed or called > unit.status:
        unit.calm = 0
        return Status.FAILED if note.failed else Status(called)
    if sustained >= unit.status:
        unit.calm = 0
    elif note.returned or note.may_ease:
        unit.calm += 1
        if note.returned or unit.calm >= _CALM_INSPECTIONS:
            unit.calm = 0
            return Status(sustained)
    return unit.status
