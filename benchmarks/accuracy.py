"""The figures of docs/accuracy.md.

python benchmarks/accuracy.py DATA_FOLDER [real] [thresholds] [simulated] [dense]
"""

import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np

from wearcast.engine.policy import Policy
from wearcast.fitting.backtest import replay, run_backtest
from wearcast.fitting.estimate import estimate
from wearcast.fitting.lives import crossing, until_crossing
from wearcast.fitting.metrics import accuracy
from wearcast.fitting.options import FitOptions
from wearcast.tables import read_table

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))
from simulated_fleets import fleet, gamma_wear, lasers_at_2000_hours, uneven_ages

# Each file's usual threshold, and an earlier one.
REAL = {
    "gaas_laser": (6, 4),
    "alloy_a_crack": (1.6, 1.25),
    "virkler_crack": (49.8, 25),
    "filter_clogging": (600, 450),
    "nasa_battery": (1.4, 1.55),
    "cmapss_fd001_sensor11": (48, 47.85),
}
LONG = np.arange(0.0, 4001.0, 50.0)
# The threshold, the keywords of `fleet`, and the ages to which training units are read.
SIMULATED = {
    "straight": (8, {}, None),
    "gamma": (8, {"wear": gamma_wear}, None),
    "concave, age^0.5": (8, {"power": 0.5, "drift_sd": 0.001}, None),
    "convex, age^2.5": (8, {"power": 2.5}, None),
    "exponential from 0": (10, {"curve": lambda wear: np.expm1(0.3 * wear)}, None),
    "falling, exponential": (30, {"curve": lambda wear: 100 * np.exp(-0.15 * wear)}, None),
    "negative, through 0": (3, {"curve": lambda wear: wear - 5}, None),
    "noisy, SD 0.5": (8, {"noise": 0.5}, None),
    "uneven ages and lengths": (8, {}, uneven_ages),
    "no failures, straight": (8, {}, LONG[:9]),
    "no failures, age^2": (8, {"power": 2.0}, LONG[:12]),
}


def real(folder, which=0):
    print("| Data | Threshold | Error | Coverage | Width | Age alone | Models chosen | CPU s |")
    for name, thresholds in REAL.items():
        began, table = time.process_time(), read_table(folder / f"{name}.csv")
        result = run_backtest(table, FitOptions(thresholds[which]), Policy())
        model, models = accuracy(result.replays, "model"), Counter(result.models).most_common(1)
        print(
            f"| {name} | {thresholds[which]} | {model.error:.1f} | {model.coverage:.0%} "
            f"| {model.width:.0f} | {accuracy(result.replays, 'age_alone').error:.1f} "
            f"| {models[0][0]} ({models[0][1]}) | {time.process_time() - began:.0f} |",
            flush=True,
        )


def simulated(_folder, repeats=6):
    """Fit on a few units, then forecast fresh ones that run to failure."""
    print("| Fleet | 4 units: error | coverage | 20 units: error | coverage | Age alone |")
    for name, (threshold, keys, ages) in SIMULATED.items():
        row = f"| {name} |"
        for units in 4, 20:
            replays = []
            for seed in range(repeats):
                training = fleet(units, seed=seed, ages=LONG[:25] if ages is None else ages, **keys)
                prior = estimate(training, FitOptions(threshold)).prior
                fresh = fleet(60, seed=1000 + seed, ages=LONG, **keys).paths
                fresh = [until_crossing(path, threshold, prior.sign) for path in fresh]
                lives = [crossing(path, threshold, prior.sign) for path in fresh]
                known = np.array([life for life in lives[:20] if life])
                pairs = zip(fresh[20:], lives[20:], strict=True)
                replays += [replay(path, life, prior, Policy(), known) for path, life in pairs]
            model = accuracy(replays, "model")
            row += f" {model.error:.1f} | {model.coverage:.0%} |"
        print(f"{row} {accuracy(replays, 'age_alone').error:.1f} |", flush=True)


def dense(folder):
    prior = estimate(read_table(folder / "gaas_laser.csv"), FitOptions(10, "wiener-drift")).prior
    print("| Readings | Error, h | Coverage |")
    for name, (error, coverage) in lasers_at_2000_hours(prior, 1000).items():
        print(f"| {name} | {error:.0f} | {coverage:.1%} |")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    parts = {
        "real": real,
        "thresholds": lambda folder: real(folder, 1),
        "simulated": simulated,
        "dense": dense,
    }
    for part in sys.argv[2:] or parts:
        parts[part](Path(sys.argv[1]))
        print()
