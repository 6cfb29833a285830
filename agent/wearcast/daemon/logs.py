"""Logging for a terminal, for journald, or as JSON, and a limit on how often a fault may speak."""

import json
import logging
import os
import sys
import time

from wearcast.engine.forecasting.forecaster import iso_time

log = logging.getLogger("wearcast")

_SYSLOG_PRIORITY = {"DEBUG": 7, "INFO": 6, "WARNING": 4, "ERROR": 3, "CRITICAL": 2}
_THROTTLE_SECONDS = 60.0


def printable(text: str) -> str:
    """Escape what could forge a log line or drive a terminal."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


class _Formatter(logging.Formatter):
    def __init__(self, style: str) -> None:
        super().__init__()
        self._kind = style

    def format(self, record: logging.LogRecord) -> str:
        message, level = record.getMessage(), record.levelname.lower()
        trace = self.formatException(record.exc_info) if record.exc_info else ""
        if self._kind == "json":
            entry = {"time": iso_time(record.created), "level": level, "message": message}
            return json.dumps(entry | ({"traceback": trace} if trace else {}))
        lines = [printable(message), *map(printable, trace.splitlines())]
        if self._kind == "journal":  # it adds the time itself, and reads the priority from <n>
            start = f"<{_SYSLOG_PRIORITY.get(record.levelname, 6)}>"
        else:
            start = f"{iso_time(int(record.created))} {level:<7} "
        return "\n".join(start + line for line in lines)


def configure(level: str, style: str) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter("journal" if style == "text" and _is_journal() else style))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    log.setLevel(level.upper())


def _is_journal() -> bool:
    """The variable is inherited, so it counts only if it names our own standard error."""
    stream = os.fstat(2)
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"


class Throttle:
    """One warning a minute for each key. Keys must come from a bounded set."""

    def __init__(self) -> None:
        self._next: dict[object, tuple[float, int]] = {}

    def warn(self, key: object, message: str, *arguments: object) -> None:
        now = time.monotonic()
        allowed, skipped = self._next.get(key, (now, 0))
        if now < allowed:
            self._next[key] = allowed, skipped + 1
            return
        self._next[key] = now + _THROTTLE_SECONDS, 0
        log.warning(message + (f" (and {skipped} more like it)" if skipped else ""), *arguments)
