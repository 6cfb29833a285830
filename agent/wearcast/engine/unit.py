"""All that the engine remembers of one unit. Its size is bounded, however long the unit lives."""

import math
from dataclasses import dataclass, field
from enum import IntEnum

from wearcast.engine.folding import FRESH, Smoother
from wearcast.engine.history import History
from wearcast.engine.readings import Sample
from wearcast.models.process import Evidence


class Status(IntEnum):
    OK = 0
    WARNING = 1
    CRITICAL = 2
    FAILED = 3


class Anomaly(IntEnum):
    """The numbers are stored."""

    NONE = 0
    JUMP = 1
    REPLACEMENT = 2
    MISFIT = 3
    UNCONFIRMED = 4
    STRESS = 5


STATUS_NAMES = tuple(status.name.lower() for status in Status)


@dataclass(slots=True, eq=False)
class Unit:
    name: str

    # Timing
    stamp: float = -math.inf  # of the newest reading that was in order
    origin: float = 0.0  # the stamp at age 0
    step: float = 0.0  # between the last two stamps
    seen: float = 0.0  # steady time of the newest reading that was in order
    doubted: tuple[Sample, ...] = ()  # readings whose stamps wait for confirmation
    retired_age: float = 0.0  # age and reading of the part that the last reset replaced
    retired_value: float = 0.0

    # The path
    readings: int = 0
    time: float | None = None
    age: float = 0.0
    worn_age: float = 0.0  # the age that would have done the same harm at the use stress
    pace: float = 1.0  # recent worn age per unit of age
    level: float = 0.0
    evidence: Evidence = ()  # as of the last inspection
    inspected_at: float = 0.0  # its worn age
    interval: float = 0.0  # the usual worn age between inspections
    smoother: Smoother = FRESH
    held: tuple[Sample, ...] = ()  # readings whose values wait for confirmation
    error: float = 0.0  # of the prediction for the last inspection, in predictive spreads
    bias: float = 0.0  # the running mean of those errors
    history: History = field(default_factory=History)

    # Alerts
    status: Status = Status.OK
    calm: int = 0  # inspections in a row that were well clear of the status's rule
    silent: bool = False
    anomaly: Anomaly = Anomaly.NONE
    ordinary: int = 0  # inspections since the anomaly last showed

    # Caches, which are not stored
    lower: float = math.inf  # the last lower bound of remaining life, for ranking
    judged: float = 0.0  # steady time at which the alert rules last ran


@dataclass(slots=True)
class Snapshot:
    """A unit at one moment, so that many moments can be forecast in one array."""

    unit: Unit
    evidence: Evidence
    worn_age: float
    pace: float
    idle: float
    level: float
    age: float
    readings: int
    time: float | None
    held: int
