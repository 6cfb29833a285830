"""A disk that fails on demand, for an agent that is started with its `environment`."""

import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

COMPILER = shutil.which("cc") if sys.platform == "linux" else None
_SOURCE = Path(__file__).parent / "daemon/store/faulty_disk.c"


class FaultyDisk:
    def __init__(self, folder):
        library, self._switch = folder / "faulty_disk.so", folder / "fault"
        subprocess.run([COMPILER, "-shared", "-fPIC", "-o", library, _SOURCE, "-ldl"], check=True)
        self.environment = {"LD_PRELOAD": str(library), "FAULTY_DISK": str(self._switch)}

    @contextmanager
    def failing(self, calls):
        """`calls` is "writes" or "syncs"."""
        self._switch.write_text(calls)
        try:
            yield
        finally:
            self._switch.unlink()
