"""What a forecast is made from."""

from typing import NamedTuple

from wearcast.engine.readings import Point
from wearcast.engine.unit.parts import Unit
from wearcast.engine.unit.usage import Usage
from wearcast.engine.unit.verdicts import Anomaly
from wearcast.models.precedents.trends import Trends
from wearcast.models.processes.process import Evidence


class Alternative(NamedTuple):
    """Other evidence, which has a share in a forecast."""

    weight: float
    changed: bool  # it is evidence for the model of a changed rate, not for the prior's
    evidence: Evidence


class Snapshot(NamedTuple):
    """A unit at one moment, so that many moments can be forecast in one array."""

    unit: Unit
    evidence: Evidence
    alternatives: tuple[Alternative, ...]
    worn_age: float
    pace: float
    idle: float  # age gained since `age`, when the level was last seen
    level: float
    failed: bool
    age: float
    readings: int
    time: float | None
    silence: float  # seconds since the unit's age was last known
    usage: Usage
    held: tuple[Point, ...]
    anomaly: Anomaly
    trends: Trends
    lacking: tuple[int, ...]
