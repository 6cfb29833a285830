"""What is done for speed or memory changes no bit of a unit, and no alert."""

from dataclasses import fields

import numpy as np
import pytest

from simulation import variant
from wearcast.engine.fleet import Fleet
from wearcast.engine.policy import Policy
from wearcast.engine.readings import Clock, Moment, Reading
from wearcast.engine.tracker import Tracker
from wearcast.engine.unit import Anomaly, Unit, packing, rows

POLICY = Policy(warning={"rul_below": 1000}, silence_after="2 d", reset_on_replacement=True)
PRIORS = {
    "sparse": variant("gamma"),
    "dense": variant("wiener", spacing=100, sensor_sd=0.05, calibration={"spread": 1.1}),
}


def eventful_years(prior, clock):
    """Units with spikes, stops, silences, changes of rate and new parts. Returns what is said."""
    dice, fleet, said = np.random.default_rng(0), Fleet("f", prior, POLICY, clock), []
    levels, rates, stopped = np.zeros(6), np.full(6, 0.04), np.zeros(6)
    for age in np.arange(0.0, 8000, 20).tolist():
        now = Moment(2e9 + 3600 * age, 2e9 + 3600 * age)
        levels = np.where(levels > 10.5, 0.0, levels + dice.gamma(4, rates / 4))
        rates = np.where(dice.random(6) < 0.005, dice.uniform(0.02, 0.2, 6), rates)
        stopped = np.where(dice.random(6) < 0.01, dice.integers(1, 6, 6), stopped - 1)
        values = np.where(stopped > 0, -7.0, levels + dice.normal(0, 0.03, 6))
        for unit, value in enumerate(values.tolist()):
            if stopped[unit] <= 0 or unit % 2:
                fleet.feed(Reading(str(unit), value, age if clock is Clock.AGE else None), now)
        if age % 200 == 0:
            fleet.sweep(now, 0.0)
            said += fleet.settle() + fleet.states(list(fleet.units.values()), now)
    return fleet, said


@pytest.mark.parametrize("prior", PRIORS.values(), ids=PRIORS)
@pytest.mark.parametrize("clock", [Clock.AGE, Clock.ARRIVAL])
def test_packed_units_and_the_usual_way_give_the_same_as_the_long_way(prior, clock, monkeypatch):
    usual, said = eventful_years(prior, clock)
    assert {each.kind for each in said if isinstance(each, tuple)} == {"wear", "silence", "anomaly"}
    monkeypatch.setattr(packing, "MOST_UNPACKED", 2)
    packed, said_packed = eventful_years(prior, clock)
    assert said_packed == said
    assert [*map(rows.pack, packed.units.values())] == [*map(rows.pack, usual.units.values())]
    assert sum(bool(unit.packed) for unit in packed.units.values()) == 5
    monkeypatch.setattr(Tracker, "follow", lambda *_: None)
    assert eventful_years(prior, clock)[1] == said


def test_a_large_fleet_is_packed_as_it_is_loaded_and_stays_so(monkeypatch):
    old, _ = eventful_years(PRIORS["sparse"], Clock.ARRIVAL)
    monkeypatch.setattr(packing, "MOST_UNPACKED", 2)
    fleet, later = Fleet("f", old.prior, POLICY, Clock.ARRIVAL), Moment(3e9, 3e9)
    fleet.adopt([unit for unit in old.units.values() if not unit.screening.held], False, later)
    fleet.sweep(Moment(4e9, 4e9), 0.0)
    fleet.states(fleet.most_urgent(10), later)
    assert fleet.aged and all(unit.packed for unit in fleet.units.values())


def test_a_row_gives_each_number_back_to_its_own_field():
    unit, count = Unit("a", time=0.5), 0
    for part in unit, unit.timing, unit.screening, unit.path, unit.learning:
        for field in fields(part):
            if field.type in (float, int) and field.name not in ("lower", "judged", "trend_basis"):
                setattr(part, field.name, field.type(count := count + 1))
    unit.screening.coarse, unit.screening.doubt = True, Anomaly.ACCELERATING
    assert count > 30 and repr(rows.unpack(rows.pack(unit))) == repr(unit)
