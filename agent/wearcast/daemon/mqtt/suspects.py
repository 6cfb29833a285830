"""Finding the message that makes a broker hang up, so that it cannot hold up the others.

MQTT 3.1.1 has no way to refuse a publish, so a broker answers one that is too large, or that its
ACL forbids, by ending the connection. Each topic that is then unanswered becomes a suspect, and is
next sent alone. An answer clears it. After a few strikes it is barred, for ever longer.
"""

import time
from collections import Counter
from collections.abc import Iterable

_STRIKES = 3  # the first is shared with whatever else was in flight, and the second may be bad luck
_FIRST_BAR, _LONGEST_BAR = 60.0, 3600.0  # seconds


class Suspects:
    def __init__(self) -> None:
        self._strikes: Counter[str] = Counter()
        self._barred_until: dict[str, float] = {}

    def __contains__(self, topic: str) -> bool:
        return topic in self._strikes

    def is_barred(self, topic: str) -> bool:
        return topic in self._barred_until and time.monotonic() < self._barred_until[topic]

    def blame(self, topics: Iterable[str]) -> None:
        for topic in set(topics):
            self._strikes[topic] += 1
            if (further := self._strikes[topic] - _STRIKES) >= 0:
                seconds = min(_FIRST_BAR * (further + 1) ** 2, _LONGEST_BAR)
                self._barred_until[topic] = time.monotonic() + seconds

    def clear(self, topic: str) -> None:
        self._strikes.pop(topic, None)
        self._barred_until.pop(topic, None)
