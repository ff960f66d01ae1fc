"""Headers, units and ragged columns, as other rigs' files have them."""

import numpy as np
import pytest

import rcts
from helpers import ROOT, cli
from rcts.inputs.columns import read_columns
from rcts.inputs.headers import split_header

SPECIMEN = ROOT / "examples" / "import" / "specimen.toml"
TIME = np.arange(0, 0.4, 1e-3)
RING = np.exp(-2 * np.pi * 60 * 0.02 * TIME) * np.sin(2 * np.pi * 60 * np.sqrt(1 - 0.02**2) * TIME)


@pytest.fixture
def load(tmp_path):
    def imported(kind, text, **options):
        number = len(list(tmp_path.glob("*.csv")))
        (path := tmp_path / f"{number}.csv").write_text(text, encoding="utf-8")
        return rcts.import_data(kind, path, out=tmp_path / f"run-{number}", **options)

    return imported


def rows(*columns, between=","):
    return "".join(
        between.join(c if isinstance(c, str) else f"{c:.7g}" for c in row) + "\n" for row in zip(*columns, strict=True)
    )


def notes(run):
    return " ".join(event["message"] for event in run.events() if event.kind == "note")


def assert_rings(run):
    (row,) = run.results
    assert (row.frequency_hz, row.damping, row.flags) == (pytest.approx(60, 1e-4), pytest.approx(0.02, 1e-3), ())


@pytest.mark.parametrize(
    ("header", "parts"),
    [
        ("Twist (rad) Trial 1", ("Twist Trial 1", "rad")),
        ("Twist (top) (deg)", ("Twist (top)", "deg")),
        ("Stress [kPa] (mean)", ("Stress (mean)", "kPa")),
        ("Response (Trigger) [counts]", ("Response (Trigger)", "counts")),
        ("Compliance (rad/(N*m))", ("Compliance", "rad/(N*m)")),
        ("CH(1) top", ("CH(1) top", None)),
    ],
)
def test_a_unit_anywhere_in_a_header(header, parts):
    assert split_header(header) == parts


@pytest.mark.parametrize(
    ("above", "between"),
    [
        ("Time (s) Trial 1,Twist (rad) Trial 1", ","),
        ("Run 2: Time (s),Run 2: Angle (rad)", ","),
        ("% time [s], rotation [rad]", ", "),
        ("% Model: A\n%\n% time (s)   rotation (rad)", "   "),
        ("// time [s];rotation [rad]", ";"),
        ("# Columns: time [s], rotation [rad]\n# begin", " "),
        ("# time [s] rotation [rad]", ","),
        ("# time\trotation\n# s\trad", "\t"),
        ("time [s],rotation [rad]\nai0,ai1", ","),
        ("time,rotation\n(s),(rad)\nSmp,Avg", ","),
        ("Time,Rotation\nfirst (s),first (rad)", ","),
        ("Channel,First,Second\nUnit,V,V\ntime [s],rotation [rad]", ","),
        ("Rate (Hz),1000\ntime_s,rotation_rad", ","),
        ("Zeit [s],rotation [rad]", ","),
    ],
)
def test_headers_of_every_shape_give_the_same_rotation(load, above, between):
    run = load("decay", f"{above}\n{rows(TIME, 1e-4 * RING, between=between)}")
    assert_rings(run)
    assert run.record(1).signals["rotation"] == pytest.approx(1e-4 * RING, rel=1e-6)


def test_a_per_cent_sign_that_is_a_unit_opens_no_comment(load):
    (row,) = load("points", "strain,g,damping\n%,MPa,%\n0.01,60,2\n").results
    assert (row.strain, row.damping) == pytest.approx((1e-4, 0.02))
    with pytest.raises(rcts.InputError, match='no column "strain"'):
        load("points", "% strain,g [MPa]\n0.01,60\n")


@pytest.mark.parametrize(
    ("header", "says", "never"),
    [
        ("theta_rad", '"rotation=theta_rad:rad"', "deg"),
        ("theta [mm]", 'cannot be in "mm"', "deg"),
        ("theta [Grad]", "a degree in German and a gon in English", "[deg]"),
    ],
)
def test_no_advice_contradicts_the_file(load, header, says, never):
    with pytest.raises(rcts.InputError) as refusal:
        load("decay", f"time [s],{header}\n{rows(TIME, RING)}", columns={"rotation": "2"})
    assert says in str(refusal.value) and never not in str(refusal.value)


def test_a_unit_that_overrules_the_header_is_noted(load):
    text = f"time [s],Twist (rad) Trial 1\n{rows(TIME, RING)}"
    assert "says rad, but is read in deg" in notes(load("decay", text, columns={"rotation": "2:deg"}))
    assert "says" not in notes(load("decay", text, columns={"rotation": "2:radian"}))


def test_grad_is_read_once_it_is_explained(load):
    phase = 2 * np.pi * np.arange(500) / 100
    torque = 50e6 * np.pi * 0.05**4 / 32 / 0.1 * np.radians(0.05) * np.sin(phase + 0.1)
    text = f"time [s],torque [N*m],rotation [grad]\n{rows(phase, torque, 0.05 * np.sin(phase))}"
    (row,) = load("loops", text, specimen=SPECIMEN, columns={"rotation": "rotation:deg"}).results
    assert row.g_mpa == pytest.approx(50 * np.cos(0.1), rel=0.001)


@pytest.mark.parametrize(("first", "end", "trailing"), [(0, 380, True), (60, 400, True), (60, 300, False)])
def test_a_column_that_starts_late_or_ends_early(load, first, end, trailing):
    cells = ["" if not first <= n < end else value for n, value in enumerate(RING)]
    body = rows(TIME, 2 * RING, cells)
    run = load("decay", "time [s],other [V],amplitude [V]\n" + (body if trailing else body.replace(",\n", "\n")))
    assert_rings(run)
    assert f"from line {first + 2} to line {end + 1}" in notes(run)


def test_a_gap_inside_a_column_is_still_refused(load):
    with pytest.raises(rcts.InputError, match=r"line 102: .* not a plain number"):
        load("decay", "time [s],amplitude [V]\n" + rows(TIME, ["" if n == 100 else v for n, v in enumerate(RING)]))


@pytest.mark.parametrize("empty", ["", "NaN", "-"])
def test_a_long_files_columns_may_start_late_and_end_early(tmp_path, empty):
    count = np.arange(90_000.0)
    late, early = np.where(count >= 40_000, count, np.nan), np.where(count < 30_000, -count, np.nan)
    (tmp_path / "f.csv").write_text("time [s],late [V],early [V]\n" + rows(count, late, early).replace("nan", empty))
    np.testing.assert_array_equal(read_columns(tmp_path / "f.csv", 10**7).values.T, [count, late, early])


@pytest.mark.parametrize("header", ["F", "F [N]", "frequency [Hz]", "N [kN]"])
def test_a_column_that_only_shares_a_name_does_not_stop_a_decay(load, header):
    assert_rings(load("decay", f"time [s],{header},acceleration [m/s2]\n{rows(TIME, -0.01 - 0 * TIME, RING)}"))


def test_a_column_can_be_left_out(load, tmp_path):
    text = "strain [-],g [MPa],D [mm],pressure [kPa]\n1e-5,60,50,100\n1e-4,50,50,dry\n"
    with pytest.raises(rcts.InputError, match="line 3"):
        load("points", text)
    done = cli("import", "points", "0.csv", "--out", "run", "--column", "pressure=none", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    found = rcts.open_run(tmp_path / "run").results
    assert [(row.g_mpa, np.isnan(row.damping), np.isnan(row.pressure_kpa)) for row in found] == [
        (60, True, True),
        (50, True, True),
    ]


def test_of_several_trials_one_must_be_chosen(load):
    text = f"Time (s) A,Twist (rad) A,Time (s) B,Twist (rad) B\n{rows(2 * TIME, RING, TIME, RING)}"
    with pytest.raises(rcts.InputError, match="numbered 2, 4"):
        load("decay", text)
    assert_rings(load("decay", text, columns={"time": "Time B", "rotation": "4"}))


@pytest.mark.parametrize(
    ("header", "scale"),
    [
        ("frequency [Hz]", 1),
        ("frequency [rad/s]", 2 * np.pi),
        ("omega (1/s)", 2 * np.pi),
        ("f [1/s]", 1),
        ("f [rpm]", 60),
        ("frequency_rad_s", 2 * np.pi),
    ],
)
def test_a_sweep_from_zero_in_any_unit(load, header, scale):
    frequency = np.arange(0, 100, 0.25)
    speed = frequency / np.abs(1 - (frequency / 50) ** 2 + 0.04j)
    run = load("sweep", f"{header},velocity [mm/s]\n{rows(scale * frequency, speed)}")
    assert (run.results[0].frequency_hz, run.results[0].damping) == pytest.approx((50, 0.02), rel=1e-3)
    assert (run.results[0].flags, "is 0: 1" in notes(run)) == ((), True)


def test_a_second_table_under_a_commented_header_does_not_join_the_first(load):
    text = "# strain [%],g [MPa]\n0.001,60\n# a remark, in passing\n0.01,50\n# strain [%],damping [%]\n0.001,1\n"
    with pytest.raises(rcts.InputError, match="line 5"):
        load("points", text)
