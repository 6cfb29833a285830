import os
import signal
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from hypothesis import settings

import rig
from shared_data import NOT_SHIPPED, SHARED
from wearcast import load_prior
from wearcast.cli.demo.broker import embedded_broker

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")
os.environ.setdefault("OMP_NUM_THREADS", "1")  # the cores are taken by parallel tests


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("WEARCAST_NO_SKIPS"):
        reason = report.longrepr[2]
        # Programs can be installed, but the public data is not ours to fetch.
        if SHARED.exists() or NOT_SHIPPED not in reason:
            report.outcome, report.longrepr = "failed", f"may not be skipped in this run: {reason}"
    return report


@pytest.fixture
def wiener_prior():
    return load_prior(rig.PRIORS / "laser-wiener.json")


@pytest.fixture
def gamma_prior():
    return load_prior(rig.PRIORS / "laser-gamma.json")


@pytest.fixture
def cleanup():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def start_mosquitto(tmp_path, cleanup):
    if not rig.MOSQUITTO:
        pytest.skip("needs Mosquitto, since the embedded broker has no sessions, ACLs or MQTT 5")

    def start(**options):
        broker = rig.Mosquitto(tmp_path, **options)
        cleanup.callback(broker.stop)
        return broker

    return start


@pytest.fixture
def mosquitto(start_mosquitto):
    return start_mosquitto()


@pytest.fixture
def embedded(cleanup):
    port = rig.free_port()
    cleanup.enter_context(embedded_broker(port))
    return SimpleNamespace(port=port, url=f"mqtt://{rig.HOST}:{port}")


@pytest.fixture
def broker(request):
    """Mosquitto where it is installed, and the embedded broker elsewhere."""
    return request.getfixturevalue("mosquitto" if rig.MOSQUITTO else "embedded")


@pytest.fixture
def make_agent(tmp_path, cleanup):
    """Configures an agent, and kills it after the test. Call `start` on it."""

    def make(url, name="agent", **options):
        agent = rig.Agent(tmp_path / name, url, **options)
        cleanup.callback(agent.stop, signal.SIGKILL)
        return agent

    return make


@pytest.fixture
def connect(cleanup):
    def make(broker, **options):
        client = rig.Client(broker.port, **options)
        cleanup.callback(client.close)
        return client

    return make
