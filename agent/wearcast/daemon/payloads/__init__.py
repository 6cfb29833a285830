"""From a topic and a payload to readings. No I/O, and no bytes make it raise."""

from wearcast.daemon.payloads.decoder import Decoder
from wearcast.daemon.payloads.limits import MAX_PAYLOAD_BYTES
from wearcast.daemon.payloads.rejections import REASONS, Rejection
from wearcast.daemon.payloads.results import Death, Notice, Request, Result
from wearcast.daemon.payloads.spec import PayloadSpec

__all__ = [
    "MAX_PAYLOAD_BYTES",
    "REASONS",
    "Death",
    "Decoder",
    "Notice",
    "PayloadSpec",
    "Rejection",
    "Request",
    "Result",
]
