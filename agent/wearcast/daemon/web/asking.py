"""Work that takes several tasks on the agent's thread, between which a reload may come."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from wearcast.daemon.agent import Agent
from wearcast.daemon.tasks import BusyError

_ATTEMPTS = 3

Ask = Callable[[Callable[[], Any]], Any]  # runs a function on the agent's thread
Result = TypeVar("Result")


class _ReloadedError(Exception):
    """The units have passed to new fleets, and the old ones can no longer read them."""


def under_one_setup(agent: Agent, work: Callable[[Ask], Result], timeout: float) -> Result:
    """Start again after a reload. `timeout` is in seconds, for each task."""

    def checked(setup: object, task: Callable[[], Any]) -> Any:
        if agent.setup is not setup:
            raise _ReloadedError
        return task()

    def ask(setup: object, task: Callable[[], Any]) -> Any:
        return agent.tasks.call(partial(checked, setup, task), timeout)

    for _ in range(_ATTEMPTS):
        with suppress(_ReloadedError):
            return work(partial(ask, agent.setup))
    raise BusyError
