from datetime import date, timedelta

import numpy as np
import pytest

from wearcast.tables import EventOptions, TableOptions, read_table
from wearcast.tables.events.event import Kind


@pytest.fixture
def cut(tmp_path):
    """Reads a table of readings with its tables of events; one may be given as (kind, text)."""

    def cut(readings, *events, words=None, part=None, **options):
        (tmp_path / "readings.csv").write_text(readings, encoding="utf-8")
        sources = []
        for number, each in enumerate(events):
            kind, text = each if isinstance(each, tuple) else (None, each)
            (tmp_path / f"orders{number}.csv").write_text(text, encoding="utf-8")
            sources.append((str(tmp_path / f"orders{number}.csv"), kind and Kind(kind)))
        own = tuple((word, Kind(kind)) for word, kind in (words or {}).items())
        given = EventOptions(tuple(sources), own, part)
        return read_table(tmp_path / "readings.csv", TableOptions(events=given, **options))

    return cut


@pytest.fixture
def historian():
    """A pump read each noon for 300 days from 2024-01-01, with a new part on each of `fitted`."""

    def historian(fitted=(100, 200), down=(), silent=(), name="P-1", wear=0.03):
        random, lines = np.random.default_rng(1), ["date,unit,vibration,flow"]
        for day in sorted(set(range(300)) - set(silent)):
            age = day - max(start for start in (0, *fitted) if start <= day)
            running = np.array([2 + wear * age, 100]) * (day not in down)
            vibration, flow = np.abs(running + random.normal(0, (0.05, 1)))
            lines.append(f"{date(2024, 1, 1) + timedelta(day)} 12:00,{name},{vibration},{flow}")
        return "\n".join(lines)

    return historian
