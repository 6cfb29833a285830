"""Which anomalies stand for a unit, and which one of them is shown."""

from wearcast.engine.policy import Policy
from wearcast.engine.screening import Explanation, Finding
from wearcast.engine.tracker import Tracker
from wearcast.engine.unit import Anomaly, Unit
from wearcast.models.prior import Prior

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
SENSOR_IN_DOUBT = ~(_VAGUE | _bits(Anomaly.REPLACEMENT))


class Anomalies:
    """Stateless itself: it holds what all units of a fleet share, and works on a given unit."""

    def __init__(self, prior: Prior, policy: Policy, tracker: Tracker) -> None:
        self._prior, self._tracker = prior, tracker
        # An old part's evidence spoils a new one's forecast, so that alert waits for a reset.
        self._fading = _FADING | _bits(Anomaly.REPLACEMENT) * policy.reset_on_replacement

    def change(self, unit: Unit, anomaly: Anomaly, ended: int = 0) -> None:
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
        if shown or not unit.path.failed:
            unit.anomaly = shown

    def review(self, unit: Unit, finding: Finding, inspected: bool, anomaly: Anomaly) -> None:
        """After a finding. `anomaly` is what the tracker has found amiss, if anything."""
        may_stray = inspected and (unit.learning.hypotheses or self._prior.precedents)
        if finding.explanation is Explanation.WEAR and not (anomaly or unit.causes or may_stray):
            return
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
        self.change(unit, anomaly, ended)
        if anomaly and finding.explanation is Explanation.MAINTENANCE:
            unit.ordinary = _ORDINARY_INSPECTIONS  # it fades as soon as the unit wears on

    def _strays(self, unit: Unit) -> tuple[Anomaly, bool | None]:
        """Has the unit left what its forecast rests on? None while that is unclear."""
        if self._prior.precedents and self._tracker.trender:
            return Anomaly.NO_PRECEDENT, self._tracker.trender.is_strange(unit.path)
        learning = unit.learning
        changed = self._tracker.learner.misfit(unit, learning.evidence, learning.hypotheses)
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
                if self._tracker.screen.is_stuck(unit):
                    return Anomaly.STUCK
            case Explanation.STOP if state.held:
                return Anomaly.UNCONFIRMED
            case Explanation.STOP if not unit.path.failed:
                lasted = (unit.age - unit.path.age) * unit.path.pace
                if state.suspect or lasted > _LONG_STOP * prior.typical_life:
                    return Anomaly.STOPPED
        return Anomaly.NONE
