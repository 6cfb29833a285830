"""Why a broker would not have us, in words that say what to do about it."""

import ssl

from paho.mqtt.client import WebsocketConnectionError
from paho.mqtt.reasoncodes import ReasonCode

from wearcast.daemon.mqtt.settings import MqttSettings

SHORT_LIVED = (
    "if that repeats, check that no other client has our mqtt.client_id, and that the broker's "
    "maximum packet size admits our alerts"
)
SESSION_LOST = (
    "the broker had lost our session, and with it the readings sent while we were away; turn on "
    "its persistence, and check that mqtt.session_expiry outlasts an outage"
)
HANGS_UP = "it hangs up on it", "raise its maximum packet size or check its ACL, then reload"
_LOG_IN = "check mqtt.username and the password, or mqtt.cert_file"
_ACL = "check its ACL"
_WAIT = "it is busy or restarting; if that lasts, see its log"
_MOVED = "set mqtt.url to the broker's new address"
# By the reason codes of MQTT 5, section 2.4. paho translates those of 3.1.1 into them.
_REMEDIES = {
    0x84: 'set mqtt.protocol to a version that it speaks, or to "auto"',
    0x85: "set mqtt.client_id to one that it allows",
    0x86: _LOG_IN,
    0x88: _WAIT,
    0x89: _WAIT,
    0x8A: "ask the broker's operator to lift the ban",
    0x8B: _WAIT,
    0x8C: "it wants a way of logging in other than a password or a certificate; allow one of those",
    0x8D: "check the network, or raise mqtt.keepalive",
    0x8E: "another client has the same id; give each agent an mqtt.client_id of its own",
    0x8F: "change the fleet's topic to a filter that it allows",
    0x90: "change mqtt.prefix, or the unit's name, to one that it allows",
    0x95: "raise the broker's maximum packet size",
    0x96: "raise this client's message rate at the broker",
    0x97: "raise this client's quota at the broker",
    0x9A: "set mqtt.retain = false",
    0x9B: "set mqtt.qos = 0",
    0x9C: _MOVED,
    0x9D: _MOVED,
    0x9F: _WAIT,
    0xA0: "it limits how long a connection lasts, and there is nothing to mend",
    0xA2: "allow wildcard subscriptions at the broker",
}
_NOT_AUTHORIZED = 0x87


def remedy(code: ReasonCode) -> str:
    """For a refused publish or subscription, or a broker's parting word."""
    if code.value == _NOT_AUTHORIZED:
        return _ACL
    return _REMEDIES.get(code.value, f"{_ACL} and its log")


def refused(connack: ReasonCode) -> str:
    # Mosquitto answers a wrong password with this code, and others a forbidden id or last will.
    denied = f"{_LOG_IN}, and that its ACL allows our client id and status topic"
    advice = denied if connack.value == _NOT_AUTHORIZED else remedy(connack)
    return f"it refused us ({connack}); {advice}"


def unreachable(error: Exception) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        wrong_name = "mismatch" in error.verify_message.lower()
        suspect = "the host name in mqtt.url" if wrong_name else "mqtt.ca_file and the clock"
        reason = error.verify_message.rstrip(".")
        return f"its TLS certificate is not trusted ({reason}); check {suspect}"
    if isinstance(error, ssl.SSLError):
        suspects = "the port, mqtt.cert_file, mqtt.key_file and mqtt.alpn"
        return f"TLS failed ({error.reason or error.strerror}); check {suspects}"
    if isinstance(error, WebsocketConnectionError):
        return "it took no WebSocket; check the scheme, the port and the path in mqtt.url"
    return f"{getattr(error, 'strerror', None) or error}; check the URL and that it is running"


def hung_up(settings: MqttSettings) -> str:
    """For a broker that ends the connection without a CONNACK."""
    if settings.is_secure:
        return "check the port, mqtt.protocol, mqtt.cert_file and mqtt.alpn"
    return "check the port, mqtt.protocol and whether it needs mqtts:// or ws://"


def unspoken_limits(settings: MqttSettings) -> str:
    """MQTT 3.1.1 has no way to announce these, so a broker just hangs up."""
    in_use = {"mqtt.retain = false": settings.retain, "mqtt.qos = 0": settings.qos}
    keys = [key for key, is_used in in_use.items() if is_used]
    return f"; if the broker lacks retain or QoS 1, set {' or '.join(keys)}" if keys else ""
