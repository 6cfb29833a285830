"""Seeded fleets of known parameters, written without any of Wearcast's own mathematics."""

import numpy as np

from wearcast import Unit
from wearcast.survival.life import Life
from wearcast.tables import Table

AGES = np.arange(0.0, 1001.0, 50.0)


def table_of(paths):
    """`paths` are (ages, values) or (ages, values, stresses)."""
    units = [Life(f"u{index}", *path) for index, path in enumerate(paths)]
    return Table("fleet.csv", units, "0" * 64, "h", True, False, [])


def write_csv(table, file):
    stressed = table.paths[0].stresses is not None
    lines = ["unit,time,value" + ",stress" * stressed]
    for path in table.paths:
        columns = [path.ages, path.values, *([path.stresses] if stressed else [])]
        lines += [",".join([path.unit, *map(repr, row)]) for row in np.transpose(columns).tolist()]
    file.write_text("\n".join(lines) + "\n")
    return file


def wiener_wear(random, clock, drift=0.01, drift_sd=0.002, sigma=0.02, precision_shape=None):
    """With `precision_shape`, the normal-gamma model: one draw scales both SDs."""
    scale = random.gamma(precision_shape, 1 / precision_shape) ** -0.5 if precision_shape else 1.0
    steps, own = np.diff(clock, prepend=0.0), random.normal(drift, scale * drift_sd)
    return np.cumsum(random.normal(own * steps, scale * sigma * np.sqrt(steps)))


def gamma_wear(random, clock, alpha=0.1, eta=25.0, rate=2.5, shape_spread=0.0, coupling=0.0):
    factor = np.exp(shape_spread * random.normal())
    beta = random.gamma(eta, factor**coupling / rate)
    return np.cumsum(random.gamma(alpha * factor * np.diff(clock, prepend=0.0), 1 / beta))


def fleet(units, wear=wiener_wear, *, seed=0, ages=AGES, power=1.0, curve=None, noise=0.0, **keys):
    """Wear reaches about 10 at age 1,000. `ages` may be a function that draws a unit's ages."""
    random, paths = np.random.default_rng(seed), []
    for _ in range(units):
        own = ages(random) if callable(ages) else ages
        values = wear(random, 1000.0 * (own / 1000.0) ** power, **keys)
        values = curve(values) if curve else values
        paths.append((own, values + noise * random.normal(size=len(own))))
    return table_of(paths)


def uneven_ages(random):
    return np.cumsum([0.0, *random.uniform(20, 90, random.integers(8, 28))])


def stressed_fleet(units, wear, factor, stresses, *, seed=0, power=1.0, stepped=False):
    """Units take turns at `stresses`; stepped ones move on to the next half way through."""
    random, paths = np.random.default_rng(seed), []
    ages = AGES / np.median([factor(stress) for stress in stresses])
    for index in range(units):
        turns = index + stepped * (np.arange(len(ages)) > len(ages) // 2)
        own = np.array(stresses, dtype=float)[turns % len(stresses)]
        worn = np.cumsum(np.diff(ages, prepend=0.0) * factor(own))
        paths.append((ages, wear(random, 1000.0 * (worn / 1000.0) ** power), own))
    return table_of(paths)


def lasers_at_2000_hours(prior, units):
    """The mean error in hours and the coverage, for the same lasers read in two ways."""
    random, hours = np.random.default_rng(0), np.arange(30_001.0)
    results = {"clean, every 250 h": [], "hourly, noise of SD 0.2": []}
    for _ in range(units):
        # The maximum-likelihood values of the GaAs laser data.
        wear = wiener_wear(random, hours, drift=0.0020379, drift_sd=0.00041774, sigma=0.0108)
        truth = np.argmax(wear >= 10) - 2000
        if truth <= 0:
            continue
        for outcomes, every, noise in zip(results.values(), (250, 1), (0.0, 0.2), strict=True):
            unit, ages = Unit(prior), np.arange(every, 2001, every)
            values = wear[ages] + noise * random.normal(size=len(ages))
            for age, value in zip(ages.tolist(), values.tolist(), strict=True):
                unit.feed(age, value)
            forecast = unit.forecast()
            covered = forecast.lower <= truth <= (forecast.upper or np.inf)
            outcomes.append((abs(forecast.median - truth), covered))
    return {name: np.mean(outcomes, axis=0) for name, outcomes in results.items()}
