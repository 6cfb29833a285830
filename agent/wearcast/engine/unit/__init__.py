"""All that the engine remembers of one unit. Its size is bounded, however long the unit lives."""

from wearcast.engine.unit.parts import (
    Hypothesis,
    Learning,
    Path,
    Screening,
    Sensing,
    Shift,
    Timing,
    Unit,
)
from wearcast.engine.unit.snapshot import Alternative, Snapshot
from wearcast.engine.unit.verdicts import (
    ANOMALY_NAMES,
    CONDITION_NAMES,
    STATUS_NAMES,
    Anomaly,
    Condition,
    Status,
)

__all__ = [
    "ANOMALY_NAMES",
    "CONDITION_NAMES",
    "STATUS_NAMES",
    "Alternative",
    "Anomaly",
    "Condition",
    "Hypothesis",
    "Learning",
    "Path",
    "Screening",
    "Sensing",
    "Shift",
    "Snapshot",
    "Status",
    "Timing",
    "Unit",
]
