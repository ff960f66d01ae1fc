"""Small files, each of a kind that is easily misread. Their numbers are from closed forms."""

from pathlib import Path

import numpy as np
import pytest

import rcts
from import_accuracy import one
from rcts.site_response.motion import read_motion

CASES = Path(__file__).parent / "cases"


def imported(kind, name, folder, **options):
    run = rcts.import_data(kind, next(CASES.glob(f"{name}_*")), out=folder / "run", **options)
    (row,) = run.results
    return row, " ".join(event["message"] for event in run.events() if event.kind == "note")


def test_loops_at_a_constant_rate_of_strain(tmp_path):
    row, _ = imported("loops", 16, tmp_path)
    assert (row.strain, row.g_mpa, row.damping) == pytest.approx((1e-3, 26.67, 0.224), rel=0.005)
    assert not row.flags


def test_either_of_two_clocks_serves(tmp_path):
    row, notes = imported("loops", 25, tmp_path)
    assert (row.g_mpa, row.damping) == pytest.approx((50, 0.05), rel=0.002) and "is taken as the time" in notes


def test_clocks_that_differ_are_named(tmp_path):
    time = np.arange(200) / 20
    columns = np.column_stack([time, time**2, np.sin(6 * time), np.sin(6 * time + 0.1)])
    header = "One (s),Other (s),strain [%],stress [kPa]"
    np.savetxt(tmp_path / "log.csv", columns, delimiter=",", header=header, comments="")
    with pytest.raises(rcts.InputError, match=r'"One \(s\)" and "Other \(s\)" may each be the time'):
        rcts.import_data("loops", tmp_path / "log.csv", out=tmp_path / "run")


@pytest.mark.parametrize(
    ("kind", "name", "cause"),
    [
        ("loops", 17, "sampled at different times"),
        ("loops", 18, "scale that cannot be applied .*Reciprocal"),
        ("loops", 26, "holds no cycle"),
        ("decay", 23, "too few samples"),
    ],
)
def test_a_refusal_names_the_true_cause(kind, name, cause, tmp_path, capfd):
    with pytest.raises(rcts.InputError, match=cause):
        imported(kind, name, tmp_path)
    assert not (tmp_path / "run").exists() and capfd.readouterr().err == ""


def test_channels_may_be_declared_to_be_simultaneous(tmp_path):
    row, _ = imported("loops", 17, tmp_path, columns={"time": "none"}, rate="100 Hz")
    assert row.frequency_hz == pytest.approx(0.5, rel=0.002)


def test_a_peak_that_leans(tmp_path):
    row, _ = imported("sweep", 19, tmp_path)
    assert row.frequency_hz == pytest.approx(40.9, rel=0.005) and row.damping == pytest.approx(0.076, rel=0.05)
    assert row.flags == ("half-power damping unreliable: the response is not linear",)


@pytest.mark.parametrize(
    ("kind", "name", "hertz", "damping", "note"),
    [
        ("sweep", 20, 50, 0.02, "is 0: 7"),
        ("sweep", 21, 50, 0.02, "at 43 Hz"),
        ("decay", "22a", 60, 0.05, "is not a free decay"),
        ("decay", "22b", 60, 0.05, "is not a free decay"),
        ("decay", 24, 60, 0.02, "is over range"),
    ],
)
def test_what_is_left_out_is_noted(kind, name, hertz, damping, note, tmp_path):
    row, notes = imported(kind, name, tmp_path)
    assert row.frequency_hz == pytest.approx(hertz, rel=0.001) and row.damping == pytest.approx(damping, rel=0.01)
    assert not row.flags and note in notes


def test_two_stray_readings_side_by_side(tmp_path):
    lines = (CASES / "21_stray_reading.csv").read_text().replace("\n43.25,", "\n43.25,0.36,").splitlines()
    (tmp_path / "sweep.csv").write_text("\n".join(",".join(line.split(",")[:2]) for line in lines))
    (row,) = rcts.import_data("sweep", tmp_path / "sweep.csv", out=tmp_path / "run").results
    assert (row.frequency_hz, row.damping) == pytest.approx((50, 0.02), rel=0.002)


@pytest.mark.parametrize("mark", ["-∞", "OL", "9.9E+37", "Infinity"])
def test_a_loop_that_is_over_range_is_refused_as_that(mark, tmp_path):
    lines = (CASES / "16_triangle.csv").read_text().splitlines()
    lines[20] = f"{lines[20].rpartition(',')[0]},{mark}"
    (tmp_path / "loops.csv").write_text("\n".join(lines), encoding="utf-8")
    with pytest.raises(rcts.InputError, match=r"line 21: .* is over range"):
        rcts.import_data("loops", tmp_path / "loops.csv", out=tmp_path / "run")


def test_the_interval_holds_two_modes_that_are_too_close_to_beat(tmp_path):
    row, notes = imported("decay", 29, tmp_path)
    assert abs(row.damping - 0.02) < row.damping_interval < 0.008 and "Two close modes" in notes


@pytest.mark.parametrize("name", ["27_keys_above.asc", "28_count_and_step.txt"])
def test_one_column_under_lines_that_hold_numbers(name):
    motion = read_motion(CASES / name, {"acceleration": "1:gal"}, "100 Hz")
    assert motion.acceleration == pytest.approx(read_motion(CASES / "27_plain.csv").acceleration, abs=1e-4)


@pytest.mark.parametrize("number", range(16))
def test_random_records_with_noise(number):
    _, outcome, about = one((5, number))
    assert outcome in ("right", "flagged"), about


def test_a_script_gets_the_loop_of_its_row(tmp_path):
    run = rcts.import_data("loops", CASES / "25_two_clocks.csv", out=tmp_path / "run")
    loop = run.loop(run.results[0])
    assert loop.strain.max() == pytest.approx(3e-4, rel=0.005)
    assert loop.stress_kpa.max() == pytest.approx(50e3 * 3e-4 * np.hypot(1, 0.1), rel=0.005)
