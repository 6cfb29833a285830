"""The processor time and memory that `wearcast import` takes, on simulated daily readings.

python benchmarks/importing.py [--rows 1000000] [--signals]
"""

import argparse
import os
import subprocess
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
DAYS, LIFE = 1000, 200  # of each machine's history, and of a typical part
GUESS = "prior --initial 2 --threshold 6.5 --life 130,200,300 --time-unit d"
FIT = "--signals vibration,bearing_temp,current --time-unit d --method mle --time-power 1"
FIT += " --signal-power 1 --noise 0"


def write_history(folder, rows, has_signals):
    random, first = np.random.default_rng(1), datetime.now(UTC).date() - timedelta(DAYS)
    dates = [str(first + timedelta(day)) for day in range(DAYS)]
    with (folder / "history.csv").open("w") as history, (folder / "orders.csv").open("w") as orders:
        history.write(f"unit,date,{'vibration,bearing_temp,current' if has_signals else 'value'}\n")
        orders.write("unit,date,event\n")
        for machine in range(rows // DAYS):
            start = 0
            while start < DAYS:
                life = round(random.lognormal(np.log(LIFE), 0.25))
                orders.write(
                    f"M{machine},{dates[start]},{'failure' if start else 'installation'}\n"
                )
                wear = np.arange(min(life, DAYS - start)) / life
                if has_signals:
                    wear = np.expm1(3 * wear) / np.expm1(3)
                    clean = np.column_stack((2 + 4.5 * wear, 48 + 20 * wear, 30 + 1.5 * wear))
                    values = random.normal(clean, (0.15, 1.0, 0.4))
                else:
                    values = random.normal(2 + 4.5 * wear, 0.05)[:, None]
                for day, row in zip(dates[start:], values.round(2).tolist(), strict=False):
                    history.write(f"M{machine},{day},{','.join(map(str, row))}\n")
                start += life


def wearcast(folder, *words):
    """Returns what the process used."""
    process = subprocess.Popen([sys.executable, "-m", "wearcast", *words], cwd=folder)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"wearcast {words[0]} failed")
    return usage


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--signals", action="store_true", help="three signals, and a fitted prior")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_history(folder, arguments.rows, arguments.signals)
        examples = EXAMPLES / "historian.csv.gz", "--events", EXAMPLES / "work_orders.csv"
        making = ("fit", *examples, *FIT.split()) if arguments.signals else GUESS.split()
        wearcast(folder, *making, "-o", "prior.json")
        wearcast(folder, "init", "--prior", "prior.json", "--recipe", "node-red")
        used = wearcast(folder, "import", "wearcast.toml", "history.csv", "--events", "orders.csv")
    seconds, megabytes = used.ru_utime + used.ru_stime, used.ru_maxrss / 1024
    print(f"\n{arguments.rows:,} rows: {seconds:.1f} s of processor time, {megabytes:.0f} MB")


if __name__ == "__main__":
    main()
