"""A unit, with a part for each stage that a reading passes.

Each part's plain numbers come first, in the order in which `rows` packs them.
"""

import math
from copy import copy
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from wearcast.engine.readings import Point, Sample
from wearcast.engine.unit.history import History
from wearcast.engine.unit.record import Record
from wearcast.engine.unit.smoothing import FRESH, Smoother
from wearcast.engine.unit.usage import UNKNOWN, Usage
from wearcast.engine.unit.verdicts import Anomaly, Condition, Status
from wearcast.models.passage import Array
from wearcast.models.precedents import trends
from wearcast.models.precedents.trends import Trends
from wearcast.models.processes.process import Evidence
from wearcast.schema import Range


@dataclass(slots=True)
class Sensing:
    rests: Array = field(default_factory=lambda: trends.NONE)  # each signal, then its repeats
    counted_at: float = 0.0  # the age at which repeats were last counted
    lacking: tuple[int, ...] = ()  # the places of signals that are missing, stuck or out of range
    trouble: Anomaly = Anomaly.NONE  # with the newest reading
    troubled: int = 0  # readings in a row


@dataclass(slots=True)
class Timing:
    stamp: float = -math.inf  # of the newest reading that was in order
    value: float = math.nan  # of that reading; NaN until this life has had one
    origin: float = 0.0  # the stamp at age 0
    step: float = 0.0  # between the last two stamps
    retired_age: float = 0.0  # counter and reading of the part that the last reset replaced
    retired_value: float = 0.0
    topic: int = 0  # checksums of the newest reading's topic, and of the topic before that one
    former_topic: int = 0
    doubted: tuple[Sample, ...] = ()  # readings whose stamps wait for confirmation


class Shift(NamedTuple):
    """A sudden move of the level, which is undone if the unit returns to its old path."""

    before: "Unit"
    age: float
    level: float  # at which it landed
    recent: tuple[float, ...]  # the last few readings since
    returns: int = 0  # readings since that lay on the old path


@dataclass(slots=True)
class Screening:
    # A Kalman filter of the level, signed so that it rises with wear.
    baseline: float = 0.0
    baseline_age: float = 0.0
    variance: float = 0.0
    noise: float = 0.0  # the sensor's variance
    samples: int = 0  # from which that was learnt
    outliers: float = 0.0  # the share of recent readings that were far beyond the noise
    error: float = 0.0  # the filter's last
    drift: float = 0.0  # the running mean of its errors on dense readings, in SDs of that mean

    last: float = math.nan  # the newest reading that was believed
    resolution: float = math.inf  # the smallest step between two such readings
    repeats: int = 0  # of `last`, since it was first read
    coarse: bool = False  # the sensor has been seen to rest, and then move by one step
    longest_rest: float = 0.0  # in age, of the rests that hid no wear

    surge: float = 0.0  # the last step's rise per age, while steps are too steep for the model
    spike: float = math.nan  # the value of the last one
    maintained: bool = False
    doubt: Anomaly = Anomaly.NONE  # shown in the state, but too fleeting for an alert

    held: tuple[Point, ...] = ()  # readings whose values wait for confirmation
    shifts: tuple[Shift, ...] = ()  # oldest first
    stops: tuple[Range, ...] = ()  # levels that came and went
    suspect: tuple[float, ...] = ()  # the last few readings of what may be a new stop


@dataclass(slots=True)
class Path:
    readings: int = 0
    age: float = 0.0  # of the last reading that moved the level
    worn_age: float = 0.0  # the age that would have done the same harm at the use stress
    pace: float = 1.0  # recent worn age per unit of age
    level: float = 0.0
    failed: bool = False  # the level has reached the threshold
    stalled_rise: float = 0.0  # of the level, since the age last moved
    smoother: Smoother = FRESH
    history: History = field(default_factory=History)
    trends: Trends = field(default_factory=lambda: trends.NONE)  # replaced, and never changed
    trend_basis: int = 0  # a checksum of what their columns mean


class Hypothesis(NamedTuple):
    """A rival to the belief that the unit has followed its prior since it was new."""

    log_odds: float  # against that belief
    changed: bool  # its rate changed; or else its age counter was running before it was fitted
    evidence: Evidence  # since then


@dataclass(slots=True)
class Learning:
    inspected_at: float = 0.0  # the worn age of the last inspection
    interval: float = 0.0  # the usual worn age between inspections
    rate: float = 0.0  # the level's expected rise per worn age, for screening
    wander: float = 0.0  # the variance of that rise per worn age
    evidence: Evidence = ()  # as of the last inspection
    hypotheses: tuple[Hypothesis, ...] = ()  # likeliest first


@dataclass(slots=True, eq=False)
class Unit:
    name: str

    # What a large fleet keeps packed between readings
    timing: Timing = field(default_factory=Timing)
    screening: Screening = field(default_factory=Screening)
    path: Path = field(default_factory=Path)
    learning: Learning = field(default_factory=Learning)
    usage: Usage = field(default_factory=lambda: UNKNOWN)  # the machine's: it outlives a reset
    age: float = 0.0  # of the newest reading that was in order, believed or not
    sensing: Sensing | None = None  # only under a prior with signals or conditions
    record: Record | None = None  # only where the logbook needs more than the history

    time: float | None = None  # to show for that reading; None until there is a state to publish
    seen: float = 0.0  # steady time at which the readings' stamp last moved
    heard: float = 0.0  # the same, or that of a later heartbeat

    # The judge's part
    status: Status = Status.OK
    rule: Condition = Condition.NONE
    calm: int = 0  # inspections in a row that were well clear of the status's rule
    silent: bool = False
    causes: int = 0  # a bit for each anomaly that stands
    anomaly: Anomaly = Anomaly.NONE  # the one of them that was announced last
    ordinary: int = 0  # inspections since an anomaly last showed

    # Not stored
    lower: float = math.inf  # the last lower bound of remaining life, for ranking
    judged: float = 0.0  # steady time at which the alert rules last ran
    packed: bytes = b""  # see `packing`
    packed_rest: str | None = None  # apart, since blocks of many sizes would fragment the heap

    def checkpoint(self) -> "Unit":
        """A copy of what is believed of the unit's wear, to go back to."""
        screening = replace(self.screening, held=(), shifts=(), stops=(), suspect=())
        screening.doubt = Anomaly.NONE
        path = replace(self.path, history=History(self.path.history.tobytes()))
        return Unit(self.name, Timing(), screening, path, copy(self.learning), causes=self.causes)
