"""The state of an agent that is not running, to which units and lives are added in one commit."""

from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager

from pydantic_core import to_json

from wearcast.cli.history.feeding import Finished, Past, with_end
from wearcast.daemon.clock import SteadyClock
from wearcast.daemon.config.settings import Setup
from wearcast.daemon.router import Router
from wearcast.daemon.store import OutboxMessage, StorageError, Store, new_id
from wearcast.daemon.store.logbook import LIVES_KEPT, entries
from wearcast.engine.fleet import Fleet
from wearcast.errors import InputError


class StoppedAgent:
    def __init__(self, setup: Setup, store: Store, fleet: Fleet) -> None:
        """Loads the stored units into the fleets of `setup`, of which `fleet` is one."""
        self.clock = SteadyClock(store.last_commit)
        self._store, self._fleet = store, fleet
        self._router = Router(store, setup, self.clock.now())
        # The logbook cannot say this for ever, since it drops its oldest lives.
        self._setting = f"imported lives of {fleet.name}"
        self._imported: set[str] = set(store.setting(self._setting, []))

    def has_lives_of(self, name: str) -> bool:
        return name in self._imported or bool(self._store.endings(self._fleet.name, name, 1))

    def add(self, pasts: Mapping[str, Past]) -> int:
        """Judge and store them. Returns the number of their alerts, which wait in the outbox."""
        router, fleet, now = self._router, self._fleet, self.clock.now()
        units = {name: past.unit for name, past in pasts.items() if past.unit}
        if not units and not any(past.finished for past in pasts.values()):
            return 0
        changes, waiting = router.changes, len(router.changes.outbox)
        fleet.adopt(units.values(), False, now)
        router.settle()
        for name, unit in units.items():
            changes.units[fleet.name, name] = unit
            for alert in pasts[name].alerts:
                [state] = fleet.states([unit], now)
                payload = to_json({"id": new_id(), **alert._asdict(), "state": state})
                changes.outbox.append(OutboxMessage(fleet.name, name, alert.kind, payload))
        self._log([life for past in pasts.values() for life in past.finished])
        logged = {name for name, past in pasts.items() if past.finished}
        changes.settings[self._setting] = sorted(self._imported | logged)
        router.empty_journal()
        router.prepare_commit()
        self._store.commit(changes, now)
        return len(changes.outbox) - waiting

    def _log(self, finished: list[Finished]) -> None:
        newest = sorted(finished, key=lambda each: each.ended)[-LIVES_KEPT:]
        self._fleet.finished += [each.life for each in newest]
        self._router.changes.lives += [
            entry._replace(life=with_end(each), ended=each.ended)
            for entry, each in zip(entries(self._fleet), newest, strict=True)
        ]
        self._fleet.finished.clear()


@contextmanager
def stopped_agent(setup: Setup, fleet: Fleet) -> Iterator[StoppedAgent]:
    """No agent can start until the block ends."""
    try:
        store = Store(setup.state_path)
    except InputError as error:
        if "is in use" not in str(error):
            raise
        raise InputError(
            f"{setup.state_path}: is in use by a running agent; stop the agent, import, and start "
            "it again. The broker keeps its readings meanwhile"
        ) from None
    with closing(store):
        try:
            yield StoppedAgent(setup, store, fleet)
        except StorageError as error:
            raise InputError(
                f"{store.path}: cannot use it ({error}); free or repair the disk, and import again"
            ) from None
