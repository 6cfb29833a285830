"""Speed and memory on loopback. Needs Linux and Mosquitto; see docs/performance.md."""

import argparse
import os
import platform

from benchmarks.speed import forecasts, plans, streams

import rig

PARTS = {
    "forecasts": lambda: forecasts.measure(".venv-rivals/bin/python"),
    "drain": streams.drain,
    "writes": streams.writes,
    "window": streams.window,
    "latency": streams.latency,
    "scale": streams.scale,
    "plan": plans.plan,
    "idle": streams.idle,
    "growth": streams.growth,
}

parser = argparse.ArgumentParser(prog="make bench", description=__doc__)
parser.add_argument(
    "parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; all by default"
)
parts = parser.parse_args().parts or PARTS
if unknown := set(parts) - set(PARTS):
    parser.error(f"no such part: {', '.join(unknown)}")
if not rig.MOSQUITTO:
    parser.error("install Mosquitto first")

print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
for part in parts:
    for measure, result in PARTS[part]():
        print(f"{measure:<48} {result}", flush=True)
