"""One agent with several unlike fleets, which all tests here read and only some add to."""

import json
import os
import shutil
import signal
from contextlib import ExitStack
from types import SimpleNamespace
from urllib.parse import urlencode

import pytest

import rig
from wearcast.cli.demo import lasers
from wearcast.cli.demo.broker import embedded_broker

ODD_NAMES = [
    "<script>",
    "<img src=x onerror=alert(1)>",
    "line/7/../pump",
    'O\'Neil "big" & co?#%20+',
    "Größe 泵",
]
CROWD = 120

# A falling signal, counted in cycles, with a fuzzy threshold and no known start.
CELL = {
    "format": 1,
    "time_unit": "cycles",
    "direction": "falling",
    "threshold": [1.35, 1.4, 1.45],
    "model": {
        "kind": "wiener",
        "drift_mean": 0.002,
        "drift_variance_ratio": 0.05,
        "precision_shape": 4,
        "precision_rate": 0.0004,
    },
}

DOUBTED_CELL = CELL | {"fit": {"verdict": {"word": "no better than age", "reason": "it gains 1%"}}}

# Failures are rare: a new unit lasts some 9,000 days, and fails within 60 with a chance of 0.7%.
ODD_REASON = "it errs <img src=x onerror=alert(1)>\x1b[2J " + "long" * 200
DISK = {
    "format": 1,
    "time_unit": "d",
    "initial": 0,
    "threshold": 10,
    "model": {
        "kind": "wiener",
        "drift_mean": 0.0003,
        "drift_variance_ratio": 1e-6,
        "precision_shape": 1,
        "precision_rate": 0.011,
    },
    "fit": {"verdict": {"word": "do not use", "reason": ODD_REASON}},
}


def fleet_settings(name, prior):
    return (
        f'[[fleet]]\nname = "{name}"\nprior = "{prior}"\ntopic = "{name}"\n'
        'unit = "unit"\nvalue = "value"\nage = "age"\n'
    )


def readings():
    """As (fleet, unit, age, value)."""
    for unit, levels in lasers.LEVELS.items():
        for age, level in zip(lasers.AGES, levels, strict=True):
            yield "laser", unit, age, level
    yield "laser", "wild", 100, 5000
    for unit in ODD_NAMES:
        for age, level in ((1000, 2.7), (2000, 5.5), (3000, 8)):
            yield "crowd", unit, age, level
    for number in range(CROWD):
        yield "crowd", f"pump-{number}", 1000, 1.5 + (number * 37 % CROWD) / 100
    for age in range(0, 160, 10):
        yield "cell", "fading", age, 1.9 - 0.0022 * age + 0.01 * (age % 30 == 0)
        yield "cell", "steady", age, 1.9 + 0.0008 * age + 0.02 * (age % 20 == 0)
    yield "disk", "sound", 0, 0
    yield "disk", "worn", 0, 5
    yield "cell", "replaced", 0, 1.9


@pytest.fixture(scope="package")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    for name, prior in ("cell", CELL), ("doubted", DOUBTED_CELL), ("disk", DISK):
        (folder / f"{name}.json").write_text(json.dumps(prior))
    fleets = (
        rig.LASER_FLEET
        + fleet_settings("crowd", rig.PRIORS / "laser-gamma.json")
        + "[fleet.warning]\nrul_below = 1500\n"
        + fleet_settings("cell", "cell.json")
        + fleet_settings("disk", "disk.json").replace('age = "age"\n', "")  # so it has dates
        + "horizon = 60\n[fleet.warning]\nreliability_below = 0.9875\n"
        + fleet_settings("empty", "doubted.json")
    )
    with ExitStack() as stack:
        port = rig.free_port()
        stack.enter_context(embedded_broker(port))
        agent = rig.Agent(folder, f"mqtt://{rig.HOST}:{port}", fleets, mqtt='protocol = "3.1.1"')
        stack.callback(agent.stop, signal.SIGKILL)
        agent.start()
        client = rig.Client(port)
        stack.callback(client.close)

        def send(fleet, unit, age, value):
            topic = f"plant/laser/{unit}/current" if fleet == "laser" else fleet
            message = json.dumps({"unit": unit, "age": age, "value": value})
            client.paho.publish(topic, message, qos=1)

        def api(route, **query):
            status, text = agent.get(f"/api/{route}?{urlencode(query)}")
            assert status == 200, text
            return json.loads(text)

        for reading in readings():
            send(*reading)
        client.state("replaced", "cell", readings=1)
        client.command("replaced", "reset", "cell")
        client.state("replaced", "cell", readings=0)
        url = f"http://{rig.HOST}:{agent.port}/"
        yield SimpleNamespace(
            agent=agent, client=client, url=url, send=send, api=api, odd_names=ODD_NAMES
        )


@pytest.fixture(scope="package")
def chromium():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    driver = shutil.which("chromedriver")
    if not (program and driver):
        pytest.skip("needs Chromium and ChromeDriver (Debian: chromium and chromium-driver)")
    webdriver = pytest.importorskip("selenium.webdriver")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    flags = (
        "headless disable-gpu disable-quic no-first-run disable-background-networking "
        "disable-component-update disable-sync disable-dev-shm-usage no-proxy-server"
    )
    for flag in flags.split() + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    options.add_argument(f"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE {rig.HOST}")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("no_proxy", "localhost")  # ChromeDriver is spoken to over HTTP
        with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
            yield browser
