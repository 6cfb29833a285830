"""Writes brake_pads.csv: SIMULATED pad thickness in mm, against km driven, of 24 vans.

Pads start at about 12 mm and are worn out at 3 mm. Each van has its own rate of wear, which
quickens as a thin pad runs hotter. The gauge is good to about 0.08 mm. Some vans are still young.
"""

from pathlib import Path

import numpy as np

random = np.random.default_rng(7)
lines = ["unit,time,value"]
for van in range(1, 25):
    steps = np.round(random.uniform(2.5, 4.5, 60), 1)  # in 1,000 km
    ages = np.append(0.0, np.cumsum(steps))
    rate = random.lognormal(np.log(1 / 60), 0.22)
    worn = np.append(0.0, np.cumsum(random.gamma(3.0 * steps, rate / 3.0)))
    thickness = random.normal(12.0, 0.1) - 9.0 * worn * (0.7 + 0.3 * worn)
    readings = np.round(thickness + random.normal(0.0, 0.08, len(ages)), 2)
    in_service = random.uniform(30, 55) if van % 4 == 0 else np.inf
    for age, value in zip(ages, readings, strict=True):
        lines.append(f"van-{van:02d},{1000 * age:.0f},{value:.2f}")
        if value <= 3.0 or age > in_service:
            break
Path(__file__).with_name("brake_pads.csv").write_text("\n".join(lines) + "\n")
