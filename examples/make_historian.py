"""Writes historian.csv.gz and work_orders.csv: SIMULATED records of 12 fans over two years.

The historian logs each fan once a day, whether it runs or not. Its bearing shakes and warms as it
wears. The bearing is changed when it breaks down, and now and then before that. Each job stops the
fan for a day or two, and its work order is dated up to a day off. Every bearing was already in
service when the records began.

    python examples/make_historian.py           writes the pair in examples/, for 2024 and 2025
    python examples/make_historian.py FOLDER    writes it there, dated so that it ends yesterday
"""

import gzip
import sys
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import numpy as np

SIGNALS = ("vibration", "bearing_temp", "current")
FIRST_DAY, DAYS, FANS = date(2024, 1, 1), 730, 12
MEDIAN_LIFE = 200  # days


def fan(random):
    """Its signals on each day, and its jobs: the first day down, the first day up, and why."""
    signals, jobs = np.empty((DAYS, len(SIGNALS))), []
    start = -int(random.uniform(0.1, 0.6) * MEDIAN_LIFE)
    while start < DAYS:
        life = random.lognormal(np.log(MEDIAN_LIFE), 0.25)
        planned = start > 0 and random.random() < 0.2
        stop = max(start + int(life * (random.uniform(0.6, 0.9) if planned else 1)), 10)
        days = np.arange(max(start, 0), min(stop, DAYS))
        wear = np.expm1(3 * (days - start) / life) / np.expm1(3)
        clean = np.column_stack((2 + 4.5 * wear, 48 + 20 * wear, 30 + 1.5 * wear))
        signals[days] = clean + random.normal(0, (0.15, 1.0, 0.4), clean.shape)
        start = stop + random.integers(1, 3)
        signals[stop:start] = (0, 19, 0)
        if stop < DAYS:
            jobs.append((stop, start, "Planned" if planned else "Breakdown"))
    return signals, jobs


def records(first_day=FIRST_DAY, seed=8):
    """The lines of the historian's export and of the work orders, and each fan's true jobs."""
    random = np.random.default_rng(seed)
    fans = {f"FAN-{number:02d}": fan(random) for number in range(1, FANS + 1)}
    historian = [",".join(("Timestamp", "Asset", *SIGNALS))]
    for day in range(DAYS):
        for name, (signals, _) in fans.items():
            numbers = "{:.2f},{:.1f},{:.1f}".format(*signals[day])
            historian.append(f"{first_day + timedelta(day)} 06:00,{name},{numbers}")
    work = [
        (int(stop + random.integers(-1, 2)), name, why)
        for name, (_, jobs) in fans.items()
        for stop, _, why in jobs
    ]
    work += [(int(random.integers(DAYS)), name, "Lubrication") for name in fans]
    orders = ["Order,Asset,Date,Type"] + [
        f"WO-{number},{name},{first_day + timedelta(day)},{why}"
        for number, (day, name, why) in enumerate(sorted(work), 1001)
    ]
    return historian, orders, {name: jobs for name, (_, jobs) in fans.items()}


def write(folder, first_day):
    historian, orders, _ = records(first_day)
    packed = gzip.compress(("\n".join(historian) + "\n").encode(), mtime=0)
    (folder / "historian.csv.gz").write_bytes(packed)
    (folder / "work_orders.csv").write_text("\n".join(orders) + "\n")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        write(Path(sys.argv[1]), datetime.now(UTC).date() - timedelta(DAYS))
    else:
        write(Path(__file__).parent, FIRST_DAY)
