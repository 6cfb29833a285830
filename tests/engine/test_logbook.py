"""A finished life is kept in the part's own ages, in bounded space, with an honest review."""

import math
from contextlib import closing

import numpy as np
import pytest

from wearcast.daemon.store import Changes, Store, logbook
from wearcast.engine.fleet import Fleet
from wearcast.engine.planning.review import review
from wearcast.engine.policy import Policy
from wearcast.engine.readings import Moment, Reading
from wearcast.engine.unit import rows
from wearcast.engine.unit.history import MOST_POINTS
from wearcast.engine.unit.record import Record
from wearcast.models.scales import Acceleration
from wearcast.survival.scoring import Accuracy

NOW = Moment(1.8e9, 1.8e9)


def wear(fleet, ages, counter_at=0, rate=0.002, stress=None):
    for age in ages:
        fleet.feed(Reading("u", rate * age, counter_at + age, None, stress), NOW)
    fleet.settle()


@pytest.mark.parametrize("runs_on", [False, True])
@pytest.mark.parametrize("by_command", [False, True])
def test_each_life_counts_from_its_own_start(wiener_prior, runs_on, by_command):
    fleet = Fleet("f", wiener_prior, Policy(reset_on_replacement=not by_command))
    wear(fleet, range(200, 5601, 200))
    if by_command:
        fleet.reset("u", NOW)
    wear(fleet, range(200, 3001, 200), counter_at=5600 * runs_on, rate=0.0021)
    fleet.reset("u", NOW)
    fleet.reset("u", NOW)  # of a part with no reading, which is no life
    first, second = fleet.finished
    assert (first.failed, first.table[-1].tolist()) == (True, [5000, 10])
    assert not second.failed
    assert second.table[[0, -1]] == pytest.approx(np.array([[200, 0.42], [3000, 6.3]]))


def test_a_replacement_that_is_slow_to_prove_adds_nothing_to_the_old_life(wiener_prior):
    """The new part's first readings might be a stop, so the old path has taken them in."""
    fleet = Fleet("f", wiener_prior, Policy(reset_on_replacement=True))
    wear(fleet, range(10, 4001, 10))
    wear(fleet, range(10, 1001, 10), counter_at=4000)
    [life] = fleet.finished
    assert not life.failed
    assert 3800 < life.table[-1, 0] <= 4000


def test_a_part_may_be_said_to_have_failed(wiener_prior):
    fleet = Fleet("f", wiener_prior, Policy())
    wear(fleet, range(100, 2501, 100))
    fleet.reset("u", NOW, failed=True)
    [life] = fleet.finished
    assert life.failed
    # Every forecast was for about 5,000 h, which is a whole life too long.
    found = review(fleet, life)
    assert (found.error, found.bias, found.coverage) == pytest.approx((1, 1, 0), abs=0.05)


def test_the_review_is_of_the_forecasts_that_were_made(wiener_prior):
    fleet, errors = Fleet("f", wiener_prior, Policy()), []
    life = 10 / 0.003
    for age in range(150, 3500, 150):
        wear(fleet, [age], rate=0.003)
        if any(age <= share * life < age + 150 for share in (0.3, 0.5, 0.7, 0.9)):
            [state] = fleet.states([fleet.units["u"]], NOW)
            errors.append((age + state["rul"]["median"]) / life - 1)
    fleet.reset("u", NOW)
    assert review(fleet, fleet.finished[0]).bias == pytest.approx(np.mean(errors))


def test_stresses_are_kept_thinned_and_outlive_a_restart(wiener_prior):
    law = Acceleration(law="exponential", coefficient=0.01, use=20)
    fleet = Fleet("f", wiener_prior.model_copy(update={"stress": law}), Policy())
    wear(fleet, range(5, 4001, 5), stress=25.0)
    fleet.units["u"] = rows.unpack(rows.pack(fleet.units["u"]))
    fleet.reset("u", NOW)
    [life] = fleet.finished
    assert (life.columns, len(life.table)) == (("value", "stress"), MOST_POINTS)
    assert life.table[[0, -1]] == pytest.approx(np.array([[5, 0.01, 25], [4000, 8, 25]]))
    assert np.diff(life.table[:, 0]).max() < 2.5 * 4000 / MOST_POINTS


def test_a_record_follows_a_change_of_signals():
    record = Record(("a", "b"))
    record.add(1.0, (2.0, 3.0))
    assert record.under(("b", "c")).table()[0] == pytest.approx([1, 3, math.nan], nan_ok=True)


def test_the_store_keeps_each_fleets_newest_lives(tmp_path, monkeypatch, wiener_prior):
    monkeypatch.setattr(logbook, "LIVES_KEPT", 3)
    fleet = Fleet("f", wiener_prior, Policy())
    wear(fleet, [100, 200])
    life = fleet.logbook.life(fleet.units["u"], failed=True)
    entries = [
        logbook.Entry(name, "h", prior, life._replace(unit=str(n)), Accuracy(4, n / 10, 0, 1, 0, 0))
        for n, (name, prior) in enumerate([("other", 1), *[("f", 1)] * 3, *[("f", 2)] * 2])
    ]
    with closing(Store(tmp_path / "state.db")) as store:
        store.commit(Changes(lives=entries), NOW)
        assert [life.unit for _, life in store.lives("f")] == ["3", "4", "5"]
        assert len(list(store.lives("other"))) == 1
        assert store.outcomes("f", 2) == pytest.approx((3, 0, 2, 0.45, 0, 1))
