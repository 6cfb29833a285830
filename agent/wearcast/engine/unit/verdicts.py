"""What can be said of a unit: its status, the condition that set it, and its anomaly."""

from enum import IntEnum


class Status(IntEnum):
    OK = 0
    WARNING = 1
    CRITICAL = 2
    FAILED = 3


STATUS_NAMES = tuple(status.name.lower() for status in Status)


class Condition(IntEnum):
    """What set a unit's status. The numbers are stored, and the names are published."""

    NONE = 0
    RUL_BELOW = 1
    DUE_WITHIN = 2
    RELIABILITY_BELOW = 3
    MARGIN_BELOW = 4
    THRESHOLD = 5


CONDITION_NAMES = tuple(each.name.lower() if each else None for each in Condition)


class Anomaly(IntEnum):
    """Why a forecast is in doubt. The numbers are stored, and the names are published."""

    NONE = 0
    JUMP = 1
    REPLACEMENT = 2
    MISFIT = 3
    UNCONFIRMED = 4
    STRESS = 5
    STUCK = 6
    STOPPED = 7
    AGE_STALLED = 8
    AGE_UNIT = 9
    TWO_TOPICS = 10
    ACCELERATING = 11
    SIGNAL = 12
    CONDITION = 13
    NO_PRECEDENT = 14


ANOMALY_NAMES = tuple(anomaly.name.lower() if anomaly else None for anomaly in Anomaly)
