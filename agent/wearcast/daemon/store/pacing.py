"""When to commit. Each commit costs the disk a few pages, so readings wait briefly for company."""

_INTERVAL = 0.5  # seconds between commits under a steady load, and so the longest wait
_BURST = 8  # commits that may follow a quiet spell without any wait
_GAPS = 8.0  # a pause of this many usual gaps between messages means that no company is coming


class Pacing:
    """All times are steady."""

    def __init__(self) -> None:
        self.committed_at = 0.0  # when the last commit began
        self._allowed_at = 0.0

    def note_commit(self, began: float) -> None:
        allowed_at = max(self._allowed_at, began - _BURST * _INTERVAL) + _INTERVAL
        self.committed_at, self._allowed_at = began, min(allowed_at, began + _INTERVAL)

    def due_at(self, messages: int, last_arrival: float) -> float:
        """For the messages that have come since the last commit.

        A broker does not say how many it will send unacknowledged. But one whose window is full
        has sent them in a rush, and has then fallen silent.
        """
        gap = max(last_arrival - self.committed_at, 0.0) / max(messages, 1)
        return min(self._allowed_at, last_arrival + _GAPS * gap)
