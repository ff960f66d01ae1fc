"""The keys of staged tests: a multiple of a pressure, a list of frequencies, and the cycles to report."""

import math

import pytest

import rcts
from common import errors, hyperbolic, specimen
from rcts.methods import steps

CONSOLIDATE = {"kind": "consolidate", "pressure": "in situ", "duration": "1 s"}
TORSION = {"kind": "torsion", "strain": [5e-5, 1e-4], "cycles": 11}


def protocol(*stages):
    return rcts.Protocol.parse({"stage": list(stages)}, "p.toml")


@pytest.fixture
def stopped_after(start, monkeypatch):
    """Makes a run that was stopped when so many of its steps were finished."""

    def make(count, *stages):
        session, finish = start(protocol(*stages)), steps.finish_step

        def stopping(test, outcome):
            row = finish(test, outcome)
            if len(test.rows) == count:
                session.stop()
            return row

        with monkeypatch.context() as patch, pytest.raises(rcts.RunStopped):
            patch.setattr(steps, "finish_step", stopping)
            session.complete(None)
        assert len(session.run.results) == count
        return session.run

    return make


@pytest.mark.parametrize(
    ("stage", "refusal"),
    [
        *((CONSOLIDATE | {"multiple": bad}, "multiple: ") for bad in (0, -1, 101, "2 kPa", math.nan)),
        (TORSION | {"frequencies": ["1 Hz", "20 Hz"]}, "frequencies[2]: "),
        (TORSION | {"frequencies": [1, 2]}, "frequencies[1]: "),
        (TORSION | {"frequencies": ["1 Hz", "1.0 Hz"]}, "frequencies: names a frequency twice"),
        (TORSION | {"frequencies": ["1 Hz"], "frequency": "0.25 Hz"}, "frequencies: cannot be used with frequency"),
        *(
            (
                TORSION | {"reported_cycles": bad},
                "reported_cycles: should rise, and lie within the stage's cycles, 1 to 11",
            )
            for bad in ([10, 5], [5, 5], [0, 5], [5, 12])
        ),
        (TORSION | {"reported_cycles": [1]}, "reported_cycles: needs a later cycle"),
        (TORSION | {"reported_cycles": [2.5]}, "reported_cycles[1]: "),
        (TORSION | {"reported_cycles": True}, "reported_cycles[1]: should be a whole number"),
    ],
)
def test_a_bad_value_is_refused_by_file_and_key(stage, refusal):
    with pytest.raises(rcts.InputError) as refused:
        protocol(stage)
    assert str(refused.value).startswith(f"p.toml: stage[1].{refusal}")


def test_one_value_needs_no_list():
    (stage,) = protocol(TORSION | {"frequencies": "2 Hz", "reported_cycles": 10}).stages
    assert (stage.frequencies, stage.reported_cycles) == ((2,), (10,))


def test_the_plan_counts_the_multiple_and_every_frequency():
    series = TORSION | {"frequencies": ["0.1 Hz", "1 Hz"]}
    first, second = rcts.check(protocol(CONSOLIDATE | {"multiple": 2.5}, series), specimen=specimen()).stages
    assert "at 250 kPa" in first.title
    assert second.steps == 4 and second.seconds == pytest.approx(2 * (110 + 11), rel=0.05)


def test_the_pressure_limit_is_held_against_the_multiple():
    limited = protocol(CONSOLIDATE | {"multiple": 4}).replace(limits={"pressure": "300 kPa"})
    with pytest.raises(rcts.InputError, match=r"above limits\.pressure"):
        rcts.check(limited, specimen=specimen())


@pytest.mark.slow
def test_a_script_applies_a_multiple_once(start):
    with start() as session:
        session.consolidate("40 kPa", "1 s", multiple=3)
        (row,) = session.resonant(1e-6)
    assert (row.pressure_kpa, row.cell_pressure_kpa) == pytest.approx((120, 120), abs=0.5)


@pytest.mark.slow
def test_a_multiple_is_applied_once_across_a_stop(stopped_after):
    held = CONSOLIDATE | {"duration": "5 min", "g0_readings": True}
    rows = rcts.resume(stopped_after(1, held | {"multiple": 0.5}, held | {"multiple": 2}).path).results
    assert [row.stage for row in rows] == [1, 1, 2, 2]
    assert [row.pressure_kpa for row in rows] == pytest.approx([50, 50, 200, 200])
    assert [row.cell_pressure_kpa for row in rows] == pytest.approx([50, 50, 200, 200], abs=0.5)


@pytest.mark.slow
def test_a_frequency_series_makes_each_step_at_each_frequency_across_a_stop(stopped_after):
    series = TORSION | {"frequencies": ["2 Hz", "1 Hz", "4 Hz"], "cycles": 4, "reported_cycles": [3]}
    before = stopped_after(2, CONSOLIDATE, series)
    rows = rcts.resume(before.path).results
    assert rows[:2] == before.results
    assert [(row.target_strain, row.frequency_hz) for row in rows] == [(x, f) for x in (5e-5, 1e-4) for f in (2, 1, 4)]
    assert [(row.step, row.cycle) for row in rows] == [(step, 3) for step in range(1, 7)]
    for row in rows:
        assert row.strain == pytest.approx(row.target_strain, rel=0.1)
        assert max(errors(row, specimen(), hyperbolic())) < 1


@pytest.mark.slow
def test_a_series_of_stresses_is_made_at_each_frequency(start):
    with start() as session:
        session.consolidate("100 kPa", "1 s")
        rows = session.torsion(stress=["4 kPa", "8 kPa"], frequencies=["1 Hz", "2 Hz"], cycles=3)
    assert [row.frequency_hz for row in rows] == [1, 2, 1, 2]
    assert [row.stress_kpa for row in rows] == pytest.approx([4, 4, 8, 8], rel=0.05)


@pytest.mark.slow
def test_the_row_stands_for_the_tenth_of_eleven_cycles(start):
    with start(soil=hyperbolic(degradation=10)) as session:
        session.consolidate("100 kPa", "1 s")
        (live,) = session.torsion(6e-4, frequency="2 Hz", cycles=11, reported_cycles=[5, 10])
    run = rcts.reduce(session.folder)
    (row,), (tenth, last) = run.results, run.cycles[9:]
    assert [cycle.cycle for cycle in run.cycles if cycle.reported] == [5, 10]
    assert (row.cycle, row.strain, row.g_mpa, row.damping) == (10, tenth.strain, tenth.g_mpa, tenth.damping)
    assert last.g_mpa < 0.997 * row.g_mpa  # the soil loses 0.5 % a cycle, so the two can be told apart
    assert live.g_mpa == pytest.approx(row.g_mpa) and not any("partial" in flag for flag in row.flags)
