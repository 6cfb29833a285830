"""Where events cut the readings, and the ages that they give."""

import runpy
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from shared_data import ROOT, shared_file
from wearcast.fitting.training.inspections import until_threshold
from wearcast.survival.age_alone import fit_age_alone
from wearcast.tables import EventOptions, TableOptions, read_table

PUMP = {"signals": ("vibration", "flow"), "time_unit": "d"}


def orders(*events):
    rows = (f"P-1,{date(2024, 1, 1) + timedelta(day)},{kind}" for day, kind in events)
    return "\n".join(["unit,date,event", *rows])


def counts(table):
    return [len(life.ages) for life in table.paths]


@pytest.mark.parametrize("slip", [-3, 0, 3])
@pytest.mark.parametrize(
    ("record", "rows"),
    [
        ({}, [100, 100, 100]),
        ({"down": (98, 99, 199)}, [98, 99, 100]),
        ({"down": (98, 99, 199), "wear": 0}, [98, 99, 100]),
        ({"silent": (96, 97, 98, 99), "fitted": [100, 200]}, [96, 100, 100]),
    ],
    ids=["step", "stop", "stop alone", "silence"],
)
def test_the_readings_place_an_order_that_is_early_or_late(cut, historian, record, rows, slip):
    events = orders((99 + slip, "failure"), (199 + slip, "failure"))
    table = cut(historian(**record), events, **PUMP)
    assert counts(table) == rows
    assert table.paths[-1].end == pytest.approx(100, abs=2.6)


@pytest.mark.parametrize("kind", ["installation", "replacement"])
@pytest.mark.parametrize("clock", ["00:00", "12:00"])
def test_a_part_fitted_on_the_first_day_leaves_no_life_of_one_reading(cut, historian, kind, clock):
    readings = historian().replace("12:00", clock)
    table = cut(readings, orders((0, kind), (99, "failure"), (199, "failure")), **PUMP)
    assert counts(table) == [100, 100, 100]
    assert not table.paths[0].age_estimated


def test_of_a_machine_s_many_stops_the_one_with_the_step_is_the_work(cut, historian):
    readings = historian(down=range(3, 300, 4))
    table = cut(readings, orders((103, "failure"), (195, "failure")), **PUMP)
    assert counts(table) == [99, 99, 100]


def test_a_long_wait_for_a_part_is_in_neither_life(cut, historian):
    readings = historian(fitted=[150], down=range(100, 150))
    old, new = cut(readings, orders((100, "failure")), **PUMP).paths
    assert (old.end, new.end) == pytest.approx((100, 150), abs=3)


def test_a_warning_before_a_failure_is_not_taken_for_the_new_part(cut):
    noise = np.random.default_rng(0).normal(0, 0.1, 400)
    rows = (f"A,{hour},{10 + 5 * (195 < hour <= 200) + noise[hour]}" for hour in range(400))
    table = cut("\n".join(["unit,time,value", *rows]), "unit,time,event\nA,195.5,failure")
    assert counts(table) == [201, 199]


def test_counters_and_wear_that_are_low_in_a_new_part_are_no_stop(cut):
    noise = np.random.default_rng(0).normal(0, 2, 200)
    rows = [
        f"A,{t},{t % 100 + noise[t]},{10 + t % 100 * (t > 99) + 40 * (t < 100)},{8 * (t < 100)}"
        for t in range(200)
    ]
    rows += [f"{unit},{t},1,1,0" for unit in "BC" for t in range(200)]
    readings = "\n".join(["unit,time,wear,starts,errors", *rows])
    table = cut(readings, "unit,time,event\nA,99.5,failure", signals=("3-5",))
    assert counts(table)[:2] == [100, 100]


def test_a_last_reading_that_falls_back_starts_no_life_after_the_failure(cut):
    rows = (f"A,{time},{time % 99}" for time in range(100))
    table = cut("\n".join(["unit,time,value", *rows]), "unit,time,event\nA,100,failure")
    assert counts(table) == [100]


def test_maintenance_ends_no_life(cut, historian):
    table = cut(historian(fitted=[], down=[50, 51]), orders((50, "lubrication")), **PUMP)
    assert counts(table) == [298]


def test_the_present_life_has_the_machine_s_name_and_gives_its_start(cut, historian):
    table = cut(historian(), orders((-20, "installed"), (100, "failure"), (200, "planned")), **PUMP)
    assert [life.machine for life in table.paths] == ["P-1"] * 3
    assert (table.paths[0].entry, table.paths[0].age_estimated) == (20, False)
    (present,) = table.present_lives
    start = datetime.fromtimestamp(present.timestamps[0] - present.entry * 86400, UTC)
    assert (present.unit, start.date()) == ("P-1", date(2024, 7, 19))


def test_a_part_that_came_out_after_the_readings_is_neither_a_failure_nor_running(cut, historian):
    table = cut(historian(fitted=[100]), orders((100, "failure"), (400, "failure")), **PUMP)
    assert (table.paths[-1].failed, table.paths[-1].end) == (False, pytest.approx(199, abs=1))
    assert not table.present_lives


def test_routine_service_that_is_called_planned_is_doubted(cut, historian):
    planned = [(day, "planned") for day in (30, 60, 130, 160, 250)]
    table = cut(historian(), orders((100, "failure"), (200, "failure"), *planned), **PUMP)
    assert any("WORD=maintenance" in note for note in table.notes)


def test_years_count_from_installation_and_a_threshold_ends_a_life(cut):
    readings = (
        "unit,year,value\nA,2001,80\nA,2003,69\nA,2005,75\nA,2007,66\nA,2010,99\nA,2012,97\n"
        "B,2001,90\nB,2003,88\nC,2001,60\nC,2003,55"
    )
    events = "unit,year,event\nA,1970,built\nA,2009,replaced\nB,1990,built\nC,1950,built"
    table = until_threshold(cut(readings, events.replace("year", "time"), time_column="year"), 70)
    assert table.time_unit == "y"
    lives = [(life.ages.tolist(), life.failed) for life in table.paths]
    assert lives == [([31, 33], True), ([1, 3], False), ([11, 13], False)]
    assert "past it when first read: 'C'" in table.notes[-1]


def test_without_failure_events_a_life_is_known_only_to_its_last_reading(cut):
    readings = "unit,time,value\nA,0,0\nA,10,1\nA,30,0\nA,40,1"
    assert cut(readings, "unit,time,event\nA,25,replaced").paths[0].end == 10


def renewing_fleet(all_new):
    """Parts that last 100 at the median, in 100 machines that are watched from 1,000 to 1,250."""
    random, readings, events = np.random.default_rng(2), ["unit,time,value"], ["unit,time,event"]
    entries = []
    for unit in range(100):
        ends = np.cumsum([1000 * all_new, *(100 * random.lognormal(0, 0.25, 20))])
        entries.append(1000 - ends[ends <= 1000][-1])
        events += [f"{unit},{end},failure" for end in ends[(ends > 1000) & (ends < 1250)]]
        for time in range(1000, 1251, 10):
            part = np.searchsorted(ends, time, "right")
            level = np.interp(time, ends[part - 1 : part + 1], (1, 2)) + random.normal(0, 0.04)
            readings.append(f"{unit},{time},{level}")
    return "\n".join(readings), "\n".join(events), entries


@pytest.mark.parametrize("all_new", [False, True])
def test_parts_of_unknown_age_do_not_bias_the_lives(cut, all_new):
    readings, events, entries = renewing_fleet(all_new)
    lives = cut(readings, events).paths
    misses = np.subtract([life.entry for life in lives if life.age_estimated], entries)
    assert abs(misses.mean()) <= (0 if all_new else 4)
    assert misses.std() <= 2 / 3 * np.std(entries)
    assert fit_age_alone(lives).median == pytest.approx(100, rel=0.06)


def counters(changes_only):
    """Two counters in each of 30 units, hour by hour."""
    random, rows = np.random.default_rng(3), ["unit,time,a,b"]
    truth = np.cumsum(random.random((30, 300, 2)) < 0.01, axis=1)
    for unit, values in enumerate(truth):
        changed = np.diff(values, axis=0, prepend=-1) != 0
        hours = np.flatnonzero(changed.any(axis=1) if changes_only else random.random(300) < 0.1)
        cells = np.where(changed | (not changes_only), values.astype(str), "")
        rows += [f"{unit},{hour},{','.join(cells[hour])}" for hour in hours]
    ends = ["unit,time,event", *(f"{n},299,{'end' if n else 'failure'}" for n in range(30))]
    return "\n".join(rows), "\n".join(ends), truth


def test_a_record_of_changes_is_read_off_at_even_steps(cut):
    readings, events, truth = counters(changes_only=True)
    table = cut(readings, events, signals=("a", "b"))
    for life, values in zip(table.paths, truth, strict=True):
        assert life.ages.tolist() == [*range(0, 299, 10), 299]
        assert (life.signals == values[life.ages.astype(int)]).all()


def test_readings_that_come_unevenly_but_repeat_are_kept_as_they_are(cut):
    readings, events, _ = counters(changes_only=False)
    assert sum(counts(cut(readings, events, signals=("a", "b")))) == readings.count("\n")


def test_a_value_that_a_new_part_does_not_change_holds_on(cut):
    readings, events, _ = counters(changes_only=True)
    readings += "\nX,0,0,0\nX,250,1,0"
    table = cut(readings, f"{events}\nX,100,failure", signals=("a", "b"))
    assert (table.paths[-1].entry, table.paths[-1].signals[0].tolist()) == (0, [0, 0])


def marked(readings, days, mark="1"):
    header, *rows = readings.splitlines()
    return "\n".join(
        [f"{header},failed", *(f"{r},{mark * (n in days)}" for n, r in enumerate(rows))]
    )


def test_marks_beside_stops_are_work_orders_and_an_unmarked_stop_may_be_one(cut, historian):
    readings = historian(fitted=[80, 160, 240], down=[78, 79, 120, 158, 159, 238, 239])
    table = cut(marked(readings, [77, 238]), failed_column="failed", **PUMP)
    assert [(len(life.ages), life.failed) for life in table.paths] == [
        (78, True),
        (78, False),
        (78, True),
        (60, False),
    ]


@pytest.mark.parametrize("mark", ["1", "Yes", "E12", "BRG-03"])
def test_marks_that_say_it_all_are_taken_as_written(cut, historian, mark):
    readings = marked(historian(fitted=[100], down=[98, 99]), [98, 99], mark)
    table = cut(readings, failed_column="failed", **PUMP)
    assert (table.events, [life.failed for life in table.paths]) == ((), [True, False])


def test_marks_and_events_add_up(cut, historian):
    table = cut(marked(historian(), [99]), orders((200, "planned")), failed_column="failed", **PUMP)
    assert [(life.failed, life.replaced) for life in table.paths[:2]] == [(1, 0), (0, 1)]


def read(readings, events, **options):
    given = EventOptions(((str(events), None),) if events else ())
    return read_table(readings, TableOptions(events=given, **options))


def test_the_example_gives_its_true_jobs():
    _, written, jobs = runpy.run_path(str(ROOT / "examples/make_historian.py"))["records"]()
    assert (ROOT / "examples/work_orders.csv").read_text().splitlines() == written
    files = (ROOT / "examples" / name for name in ("historian.csv.gz", "work_orders.csv"))
    table = read(*files, signals=("3-5",), time_unit="d")
    for name, own in jobs.items():
        lives = [life for life in table.paths if life.machine == name]
        starts, stops = [0, *(job[1] for job in own)], [*(job[0] for job in own), 730]
        assert [len(life.ages) for life in lives] == np.subtract(stops, starts).tolist()
        assert [life.failed for life in lives[:-1]] == [job[2] == "Breakdown" for job in own]


@pytest.mark.parametrize("is_marked", [False, True])
def test_a_plant_s_two_files_or_its_marks_give_the_same_lives(is_marked):
    folder = shared_file("failing/cases/work-orders")
    files = (
        ("marked.csv.gz", None) if is_marked else ("historian.csv.gz", folder / "workorders.csv")
    )
    options = {"signals": ("3-8",), "time_unit": "d", "failed_column": "failed" * is_marked or None}
    table = read(folder / files[0], files[1], **options)
    assert (len(table.paths), table.failures) == (37, 21)
    assert table.present_lives[2].end == pytest.approx(75, abs=1.5)


def test_the_simulated_machines_fail_at_the_hours_written():
    files = (shared_file(f"data/machines_{name}.csv.gz") for name in ("telemetry", "failures"))
    table = read(*files, signals=("3-6",))
    failed = [life for life in table.paths if life.failed]
    assert (len(table.paths), len(failed)) == (57, 37)
    assert all(life.end == pytest.approx(life.ages[-1]) for life in failed)
