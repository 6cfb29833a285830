"""What a broker does not offer, and which of our guarantees that weakens."""

from dataclasses import dataclass, replace
from typing import Self

from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

_RETAIN_NOT_SUPPORTED, _QOS_NOT_SUPPORTED = 0x9A, 0x9B
_MOST_OVERHEAD = 10  # bytes of a PUBLISH beside its topic and payload


@dataclass(frozen=True)
class BrokerLimits:
    retain: bool = True
    qos: int = 1
    window: int = 100  # of our unacknowledged publishes
    packet_bytes: int = 2**28
    session_seconds: int = 0

    def within(self, connack: Properties) -> Self:
        """Narrowed by what an MQTT 5 broker announces. paho itself obeys its keep-alive."""

        def least(name: str, ours: int) -> int:
            return min(ours, getattr(connack, name, ours))

        return type(self)(
            bool(least("RetainAvailable", self.retain)),
            least("MaximumQoS", self.qos),
            least("ReceiveMaximum", self.window),
            least("MaximumPacketSize", self.packet_bytes),
            least("SessionExpiryInterval", self.session_seconds),
        )

    def after(self, refusal: ReasonCode) -> Self:
        """Narrowed by a refusal. Our last will goes out before the broker can announce anything."""
        if refusal.value == _RETAIN_NOT_SUPPORTED:
            return replace(self, retain=False)
        return replace(self, qos=0) if refusal.value == _QOS_NOT_SUPPORTED else self

    def admits(self, topic: str, payload: bytes) -> bool:
        return len(topic.encode()) + len(payload) + _MOST_OVERHEAD <= self.packet_bytes

    def weakened(self, wanted: Self) -> list[str]:
        found = []
        if not self.retain:
            found.append(
                "nothing is retained on this broker, so a subscriber sees no state or alert from "
                "before it first subscribed"
            )
        if not self.qos:
            found.append(
                "this broker is used at QoS 0, so readings and alerts are lost whenever a "
                "connection is down or breaks"
            )
        if self.session_seconds < wanted.session_seconds:
            found.append(
                f"this broker keeps our session for {self.session_seconds:,} s, so a longer outage "
                "loses readings"
            )
        return found
