"""What a message can yield."""

from typing import NamedTuple

from wearcast.daemon.payloads.rejections import Rejection
from wearcast.engine.readings import Reading


class Death(NamedTuple):
    """The unit's producer has gone offline."""

    unit: str


class Request(NamedTuple):
    """A message that we are to publish, at QoS 0 and not retained."""

    topic: str
    payload: bytes


class Notice(NamedTuple):
    """Worth a line in the log."""

    detail: str


Result = Reading | Rejection | Death | Request | Notice
