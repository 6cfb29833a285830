import re
import socket
import subprocess
import sys
import zipfile
from contextlib import suppress
from types import SimpleNamespace

import rig
from shared_data import ROOT
from wearcast.wording import own_command


def test_the_demo_replays_stays_up_and_cleans_up(connect, cleanup, tmp_path):
    with suppress(OSError):  # in which case somebody else has taken the port for us
        cleanup.enter_context(socket.create_server((rig.HOST, 1883)))
    command = [sys.executable, "-u", "-m", "wearcast", "demo"]
    demo = cleanup.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
    cleanup.callback(demo.terminate)

    def read_until(text):
        printed = ""
        while text not in printed:
            printed += (line := demo.stdout.readline())
            assert line
        return printed

    printed = read_until("Ctrl-C")
    assert "Unit 1 of fleet laser has failed" in printed
    assert len(re.findall(r"(?m)^\d +(ok|warning|critical|failed) ", printed)) == 5 * 9
    assert f"  {own_command()} replay TABLE" in printed
    broker, page = map(int, re.findall(r"127.0.0.1:(\d+)", printed)[:2])
    assert broker != 1883
    connect(SimpleNamespace(port=broker)).reading("mine", 1000, 3.1)
    read_until("\nmine ")
    demo.terminate()
    assert demo.wait(30) == 0
    assert not rig.is_listening(broker) and not rig.is_listening(page)


def test_the_demo_runs_from_the_wheel_alone(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path)
    where = [sys.executable, "-c", "import wearcast; print(wearcast.__file__)"]
    assert subprocess.check_output(where, cwd=tmp_path, text=True).startswith(str(tmp_path))
    done = rig.wearcast("demo", "--exit", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert "has failed" in done.stdout
