"""How other threads get work done by the one thread that owns the state."""

import queue
import socket
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, TypeVar

_MOST_TASKS = 64

Result = TypeVar("Result")
_Task = tuple[Callable[[], Any], Future[Any] | None]  # with the place for its result, if one waits


class BusyError(Exception):
    """The agent's thread has too many tasks, or did not answer in time."""


class TaskQueue:
    def __init__(self) -> None:
        self._queue: queue.Queue[_Task] = queue.Queue(_MOST_TASKS)
        self.wakeup, self._waker = socket.socketpair()  # lets `select` wait for tasks too
        self.wakeup.setblocking(False)
        self._waker.setblocking(False)

    def wake(self) -> None:
        with suppress(OSError):
            self._waker.send(b"!")

    def submit(self, task: Callable[[], object]) -> None:
        """For periodic work, whose next turn makes up for a missed one. An error ends the agent."""
        with suppress(queue.Full):
            self._queue.put_nowait((task, None))
        self.wake()

    def call(self, task: Callable[[], Result], timeout: float = 10.0) -> Result:
        """Wait for the task's result or exception. The result must not share mutable state."""
        answer: Future[Result] = Future()
        try:
            self._queue.put_nowait((task, answer))
            self.wake()
            return answer.result(timeout)
        except (queue.Full, TimeoutError):
            answer.cancel()
            raise BusyError from None

    def clear_wakeup(self) -> None:
        with suppress(BlockingIOError):
            self.wakeup.recv(4096)

    def are_waiting(self) -> bool:
        return not self._queue.empty()

    def run_one(self) -> None:
        """One at a time, so that readings get their turn between tasks."""
        if not self.are_waiting():
            return
        task, answer = self._queue.get_nowait()
        if answer is None:
            task()
        elif answer.set_running_or_notify_cancel():
            try:
                answer.set_result(task())
            except Exception as error:
                answer.set_exception(error)

    def close(self) -> None:
        self.wakeup.close()
        self._waker.close()
