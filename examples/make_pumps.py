"""Writes pumps.csv: SIMULATED readings of 40 pumps, every 50 h, at 60 or 100% of full load.

A pump fails by its bearing, which shakes and warms, or by its impeller, which moves less water and
draws less current. No signal has a known limit, and the suction pressure says nothing of either.
Every fifth pump is still working.
"""

from pathlib import Path

import numpy as np

SIGNALS = ("vibration", "bearing_temp", "flow", "current", "suction")
STEP = 50


def pump(random, speed=1.0):
    """Its ages, its load and its signals until it fails. `speed` multiplies its rates of wear."""
    lives = random.lognormal(np.log(4500), 0.3, 2) / speed
    ages = np.arange(0, lives.min(), STEP)
    bearing, impeller = np.expm1(3 * ages / lives[:, None]) / np.expm1(3)
    impeller = 0.5 * (impeller + ages / lives[1])
    load = np.where(random.random(len(ages)) < 0.6, 100, 60)
    share = load / 100
    clean = np.column_stack(
        (
            (0.4 + 0.6 * share) * (2.0 + 4.0 * bearing + 0.5 * impeller),  # mm/s
            38 + 14 * share + 16 * bearing,  # degrees Celsius
            120 * share * (1 - 0.14 * impeller),  # m3/h
            (8 + 22 * share) * (1 - 0.06 * impeller + 0.01 * bearing),  # A
            np.full(len(ages), 1.8),  # bar
        )
    )
    noise = np.array([0.15, 1.0, 1.0, 0.25, 0.1])
    return ages, load, clean + random.normal(0, 0.7 * noise) + random.normal(0, noise, clean.shape)


def main():
    random = np.random.default_rng(11)
    lines = [",".join(("unit", "time", "load", *SIGNALS, "failed"))]
    for number in range(1, 41):
        ages, loads, signals = pump(random)
        failed = number % 5 != 0
        count = len(ages) if failed else int(random.uniform(0.4, 0.95) * len(ages))
        for row in range(count):
            numbers = ",".join(f"{value:.2f}" for value in signals[row])
            mark = int(failed and row == count - 1)
            lines.append(f"pump-{number:02d},{ages[row]:.0f},{loads[row]},{numbers},{mark}")
    Path(__file__).with_name("pumps.csv").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
