"""The agent as a process: its threads, its signals, and how it ends."""

import gc
import signal
import time
from contextlib import ExitStack, closing
from pathlib import Path

from wearcast import __version__
from wearcast.daemon import logs, systemd
from wearcast.daemon.agent import Agent
from wearcast.daemon.config.settings import load_setup
from wearcast.daemon.logs import log
from wearcast.daemon.schedule import Schedule
from wearcast.daemon.store import StorageError, Store
from wearcast.daemon.tasks import TaskQueue
from wearcast.daemon.web.server import WebServer
from wearcast.wording import plural

GC_THRESHOLDS = 50_000, 20, 100  # units hold no cycles, and a full collection walks them all
_SWEEP_SECONDS = 1.0
_HOUSEKEEPING_SECONDS = 3600.0
_SHUTDOWN_SECONDS = 3.0


def serve(config: Path) -> int:
    """Run until SIGTERM or SIGINT, and return the exit status. A bad start raises InputError."""
    with ExitStack() as stack:
        tasks = stack.enter_context(closing(TaskQueue()))
        signals: set[int] = set()

        def note(number: int, _: object) -> None:
            signals.add(number)
            tasks.wake()

        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, note)

        setup = load_setup(config)
        logs.configure(setup.config.log.level, setup.config.log.format)
        store = stack.enter_context(closing(Store(setup.state_path)))
        gc.set_threshold(*GC_THRESHOLDS)
        agent = Agent(setup, store, tasks)
        del setup  # or it would keep its fleets alive after a reload
        server = stack.enter_context(closing(WebServer(agent)))
        schedule = Schedule(
            {
                lambda: tasks.submit(agent.sweep): _SWEEP_SECONDS,
                agent.log_stall: _SWEEP_SECONDS,
                lambda: tasks.submit(agent.request_housekeeping): _HOUSEKEEPING_SECONDS,
            }
        )
        stack.callback(schedule.stop)
        threads = server.thread, schedule.thread
        for thread in threads:
            thread.start()

        units = sum(len(fleet.units) for fleet in agent.router.fleets.values())
        stored = plural(units, "stored unit")
        log.info("wearcast %s is ready as %s, with %s", __version__, agent.id, stored)
        log.info("status page and metrics at %s", server.url)
        systemd.notify("READY=1")
        checked_at = 0.0
        try:
            while not signals & {signal.SIGTERM, signal.SIGINT}:
                agent.turn()
                if signal.SIGHUP in signals:
                    signals.discard(signal.SIGHUP)
                    agent.reload()
                    gc.collect()  # the old fleets, which do hold cycles
                if time.monotonic() - checked_at >= 0.9:
                    checked_at = time.monotonic()
                    if dead := [thread.name for thread in threads if not thread.is_alive()]:
                        log.critical("stopping, because the %s thread has died", dead[0])
                        return 1
                    _follow_clock(agent, schedule)
                    systemd.notify("WATCHDOG=1")
            systemd.notify("STOPPING=1")
            agent.finish(_SHUTDOWN_SECONDS)
        except StorageError as error:
            log.critical("stopping, because %s cannot be read: %s", store.path, error)
            return 1
        log.info("stopped")
        return 0


def _follow_clock(agent: Agent, schedule: Schedule) -> None:
    if step := agent.clock.step():
        log.warning("the system clock stepped by %+.0f s; ages are not affected", step)
        schedule.rebuild()
        agent.request_housekeeping()
