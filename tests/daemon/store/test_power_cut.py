"""A killed process loses nothing that it wrote, but a power cut loses all that was not synced."""

import re
import shutil

import pytest

from rig import wait_for

TOPIC = "plant/laser/a/current"
WRITES, SYNCS = ("write", "pwrite64"), ("fsync", "fdatasync")
PUBACK = r'"@\2\0\1'  # of packet 1, as strace prints it

# With -D the agent stays our own child, and strace ends when it does.
UNDER_STRACE = """
import os, sys
strace = ["strace", "-D", "-y", "-s", "4096", "-o", {trace!r}, "-e", "trace={calls}"]
os.execvp("strace", [*strace, sys.executable, "-m", "wearcast", *sys.argv[1:]])
"""


@pytest.mark.skipif(not shutil.which("strace"), reason="needs strace")
def test_a_reading_is_on_the_disk_before_it_is_acknowledged(peer, make_agent, tmp_path):
    trace, calls = tmp_path / "trace", ",".join(["recvfrom", "sendto", *WRITES, *SYNCS])
    launcher = "-c", UNDER_STRACE.format(trace=str(trace), calls=calls)
    make_agent(peer.url).start(healthy=False, launcher=launcher)
    peer.accept()
    peer.deliver([(TOPIC, b'{"age": 250, "value": 0.5}')])
    wait_for(lambda: PUBACK in trace.read_text().partition(TOPIC)[2])

    meanwhile = trace.read_text().partition(TOPIC)[2].partition(PUBACK)[0]
    found = re.findall(r"^(\w+)\(\d+<[^>]*/(state\.db(?:-wal)?)>", meanwhile, re.MULTILINE)
    last_call = {file: call for call, file in found}
    assert any(call in WRITES for call, _ in found)
    assert set(last_call.values()) <= set(SYNCS), found
