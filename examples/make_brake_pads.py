"""Writes SIMULATED pad thickness in mm, against km driven: brake_pads.csv and vans.csv.

The first is the history of 24 vans, of which most wore their pads out. The second is of 18 other
vans that are in service.

Pads start at about 12 mm and are worn out at 3 mm. Each van has its own rate of wear, which
quickens as a thin pad runs hotter. The gauge is good to about 0.08 mm.
"""

from pathlib import Path

import numpy as np

random = np.random.default_rng(7)


def pad():
    """Its ages in 1,000 km, and its readings."""
    steps = np.round(random.uniform(2.5, 4.5, 60), 1)
    ages = np.append(0.0, np.cumsum(steps))
    rate = random.lognormal(np.log(1 / 60), 0.22)
    worn = np.append(0.0, np.cumsum(random.gamma(3.0 * steps, rate / 3.0)))
    thickness = random.normal(12.0, 0.1) - 9.0 * worn * (0.7 + 0.3 * worn)
    return zip(ages, np.round(thickness + random.normal(0.0, 0.08, len(ages)), 2), strict=True)


def write(name, rows):
    lines = (f"van-{van:02d},{1000 * age:.0f},{value:.2f}\n" for van, age, value in rows)
    Path(__file__).with_name(name).write_text("unit,time,value\n" + "".join(lines))


history = []
for van in range(1, 25):
    readings = pad()
    in_service = random.uniform(30, 55) if van % 4 == 0 else np.inf
    for age, value in readings:
        history.append((van, age, value))
        if value <= 3.0 or age > in_service:
            break
write("brake_pads.csv", history)

today = zip(range(31, 49), random.permutation(np.geomspace(3.1, 10.0, 18)), strict=True)
write("vans.csv", [(van, *row) for van, left in today for row in pad() if row[1] > left])
