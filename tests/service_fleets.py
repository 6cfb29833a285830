"""Seeded fleets in service, written without any of Wearcast's own mathematics."""

import numpy as np

from wearcast.engine.fleet import Fleet
from wearcast.engine.policy import Policy
from wearcast.engine.replaying import snapshots_at
from wearcast.survival.life import Life
from wearcast.tables import Table


def table_of(lives, signals=()):
    return Table("t.csv", lives, "", "d", True, False, [], signals)


def forecasts(prior, lives, checks):
    fleet = Fleet("f", prior, Policy())
    return fleet.forecaster.life(snapshots_at(fleet, lives, checks))


def drive(random, name):
    """Read monthly, from any age. A tenth fail, and half of those count errors first."""
    entry, harmed, sudden = random.uniform(0, 900), *random.exponential(12_000, 2)
    end = entry + min(harmed + random.exponential(60), sudden, 600)
    ages = np.arange(entry, end, 30.0)
    errors = np.cumsum(random.poisson(8, len(ages)) * (ages > entry + harmed))
    retries = np.cumsum(random.poisson(0.3, len(ages))) * (random.random() < 0.1)
    signals = np.column_stack((errors, retries, random.normal(35, 3, len(ages))))
    return Life(name, ages, errors, signals=signals, failed=end < entry + 600, until=end)


def drives(count, seed=0):
    random = np.random.default_rng(seed)
    return table_of([drive(random, str(k)) for k in range(count)], ("errors", "retries", "heat"))


def write_csv(table, file):
    """Each life ends with a row that has only its age."""
    lines = [f"unit,time,{','.join(table.signals)},failed"]
    for life in table.paths:
        rows = np.column_stack((life.ages, life.signals)).tolist()
        lines += [",".join([life.unit, *map(repr, row), "0"]) for row in rows]
        lines.append(f"{life.unit},{life.end}{',' * len(table.signals)},{int(life.failed)}")
    file.write_text("\n".join(lines))
    return file
