"""How long `wearcast fit` takes: the timings of docs/performance.md.

python benchmarks/fitting.py DATA_FOLDER

Times are the CPU seconds of the whole command, so other work on the machine hardly moves them.
"""

import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))
from simulated_fleets import AGES, fleet, gamma_wear, write_csv

MODELS = ("wiener-fixed", "wiener-drift", "wiener", "gamma", "gamma-shape")
REAL = {
    "gaas_laser": "--threshold 10",
    "alloy_a_crack": "--threshold 1.6",
    "virkler_crack": "--threshold 49.8",
    "filter_clogging": "--threshold 600",
    "nasa_battery": "--threshold 1.4",
    "cmapss_fd001_sensor11": "--threshold 48",
    "carbon_film_resistor": "--threshold 5 --stress-column temperature_c --use-stress 50",
    "device_b_power_drop": "--threshold -0.5 --stress-column temperature_c --use-stress 80",
}


def cpu_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(name, table, flags, scratch):
    command = [sys.executable, "-m", "wearcast", "fit", table, "-o", scratch / "prior.json"]
    began = cpu_seconds()
    subprocess.run([*command, *flags.split()], check=True, capture_output=True)
    record = json.loads((scratch / "prior.json").read_text())["fit"]
    summaries = record["summaries"].values()
    print(
        f"| {name} | {record['data']['readings']:,} | {record['model']} "
        f"| {cpu_seconds() - began:.1f} | {min(each['ess'] for each in summaries):,.0f} "
        f"| {max(each['r_hat'] for each in summaries):.3f} |",
        flush=True,
    )


def main(folder, scratch):
    print("| Data | Readings | Model | CPU s | Least ESS | Worst R-hat |")
    for model in MODELS:
        measure("gaas_laser", folder / "gaas_laser.csv", f"--threshold 10 --model {model}", scratch)
    for units in 150, 1500:
        table = write_csv(fleet(units, gamma_wear, ages=AGES[:17]), scratch / "fleet.csv")
        for model in "wiener", "gamma", "auto":
            measure("simulated", table, f"--threshold 10 --model {model}", scratch)
    for name, flags in REAL.items():
        measure(name, folder / f"{name}.csv", flags, scratch)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]), Path(scratch))
