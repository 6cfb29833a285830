"""How other threads get work done by the one thread that owns the state."""

import queue
import socket
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, TypeVar

Result = TypeVar("Result")


class BusyError(Exception):
    """The agent's thread has too many errands, or did not answer in time."""


class Errands:
    def __init__(self) -> None:
        self._queue: queue.Queue[tuple[Callable[[], Any], Future[Any] | None]] = queue.Queue(64)
        self.bell, self._button = socket.socketpair()  # lets `select` wait for errands too
        self.bell.setblocking(False)
        self._button.setblocking(False)

    def wake(self) -> None:
        with suppress(OSError):
            self._button.send(b"!")

    def tell(self, errand: Callable[[], object]) -> None:
        """For periodic work, whose next turn makes up for a missed one. An error ends the agent."""
        with suppress(queue.Full):
            self._queue.put_nowait((errand, None))
        self.wake()

    def ask(self, errand: Callable[[], Result], timeout: float = 10.0) -> Result:
        """Wait for the errand's result or exception. The result must not share mutable state."""
        answer: Future[Result] = Future()
        try:
            self._queue.put_nowait((errand, answer))
            self.wake()
            return answer.result(timeout)
        except (queue.Full, TimeoutError):
            answer.cancel()
            raise BusyError from None

    def hush(self) -> None:
        with suppress(BlockingIOError):
            self.bell.recv(4096)

    def are_waiting(self) -> bool:
        return not self._queue.empty()

    def run_one(self) -> None:
        """One at a time, so that readings get their turn between errands."""
        if not self.are_waiting():
            return
        errand, answer = self._queue.get_nowait()
        if answer is None:
            errand()
        elif answer.set_running_or_notify_cancel():
            try:
                answer.set_result(errand())
            except Exception as error:
                answer.set_exception(error)

    def close(self) -> None:
        self.bell.close()
        self._button.close()
