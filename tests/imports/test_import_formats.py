"""Instruments' own files, and curve tables, laid out as their makers lay them out."""

import nptdms
import numpy as np
import pytest

import rcts
from helpers import cli
from rcts.imports import reading
from rcts.imports.formats import curve_tables
from rcts.imports.signals import choose
from rcts.inputs import columns

TIME = np.arange(400) / 1000 - 0.05
RING = np.exp(-7.54 * (TIME + 0.05)) * np.sin(377 * TIME)
OTHER = np.cos(40 * TIME)


def lines(form, *series):
    return "".join(form.format(*row) + "\n" for row in zip(*series, strict=True))


def five_columns():
    settings = ["Record Length,4.000000e+02,", "Sample Interval,1.000000e-03,", ",,", "Source,CH2,"]
    settings += ["Vertical Units,V,", "Vertical Scale,2.000000e-01,", "Horizontal Units,s,", "Model Number,TDS1002B,"]
    return lines("{},{:17.12f},{:12.7f},", settings + [",,"] * 392, TIME, RING)


def lvm(x_columns, body, delta="0.001000", units="Volts\tVolts", names="CH1\tCH2"):
    return (
        f"LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\nX_Columns\t{x_columns}\n***End_of_Header***\t\n"
        + segment(body, delta, units, names)
    )


def segment(body, delta="0.001000", units="Volts\tVolts", names="CH1\tCH2"):
    each = "\t\t" if "X_Value" in names else "\t"
    head = f"\t\nChannels\t2\t\nSamples\t400{each}400\nDate\t2020/01/02{each}2020/01/02\nY_Unit_Label\t{units}\n"
    head += f"X_Dimension\tTime{each}Time\nX0\t-5.0000E-2{each}-5.0000E-2\nDelta_X\t{delta}{each}{delta}\n"
    return f"{head}***End_of_Header***\t\t\nX_Value\t{names}\tComment\n{body}"


PAIR = lines("{:.6e},{:.6e},{:.6e}", TIME, OTHER, RING)
UNTIMED = lines("\t{:.6f}\t{:.6f}", OTHER, RING).splitlines(keepends=True)
TEKTRONIX = (
    "Model,MDO3014\nFirmware Version,1.26\n\nHorizontal Units,s,s\nSample Interval,0.001,0.001\nRecord Length,400,400\n"
)
SAVED = {
    "Rigol": "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-5.000000e-02,1.000000e-03\n"
    + lines("{},{:.6e},{:.6e},", range(400), OTHER, RING),
    "Rigol, one channel": "X,CH2,Start,Increment,\nSequence,Volt,-5.2e-02,1.0e-03,\n"
    + lines("{},{:.6e},", range(2, 402), RING),
    "Rigol, in seconds": f"X,CH1,CH2,\nSecond,Volt,Volt,\n{PAIR}",
    "Rigol, unnamed": f",CH1,CH2\nSecond,Volt,Volt\n{PAIR}",
    "Rigol, screen": f"Time(s),CH1V,CH2V\n{PAIR}",
    "Rigol, memory": "CH1V,CH2V,t0 =-5.000000e-02, tInc = 1.000000e-03,\n" + lines("{:.6e},{:.6e},,", OTHER, RING),
    "Rigol, paired": "X(CH1),CH1,X(CH2),CH2\nSecond,Volt,Second,Volt\n"
    + lines("{:.6e},{:.6e},{:.6e},{:.6e}", 2 * TIME, OTHER, TIME, RING),
    "Keysight": "x-axis,1,2\nsecond,Volt,Volt\n-52.0E-03,,\n-51.0E-03,,\n" + PAIR,
    "Siglent": "Record Length,Analog:400\nSample Interval,CH1:0.001 CH2:0.001\nVertical Units,CH1:V,CH2:V,,\n"
    f"Model Number,SDS1104X-E\nSource,CH1,CH2\nSecond,Volt,Volt\n{PAIR}",
    "Siglent, one channel": "Record Length,Analog:400\nSample Interval,1.000000E-03\nVertical Units,V,\n"
    "Horizontal Scale,+5.000000E-03\nSource,CH2\nSecond,Value\n" + lines("{:.6e},{:.6e}", TIME, RING),
    "Tektronix": f"{TEKTRONIX}Vertical Units,A,V\n,,\nLabel,,\nTIME,CH1,CH2\n{PAIR}",
    "Tektronix, coarse times": f"{TEKTRONIX}Vertical Units,V,,Vertical Units,V\nTIME,CH1,CH2\n"
    + lines("{:.2e},{:.6e},{:.6e}", TIME + 4e-4 * (TIME > 0.1), OTHER, RING),
    "Tektronix, five columns": five_columns(),
    "LVM": lvm("One", PAIR.replace(",", "\t")),
    "LVM, no times, decimal comma": lvm("No", "".join(UNTIMED)).replace(".", ","),
    "LVM, commas": lvm("One", PAIR).replace("\t", ","),
    "LVM, segments": lvm("No", "".join(UNTIMED[:150])) + segment("".join(UNTIMED[150:])),
    "LVM, a clock for each": lvm(
        "Multi",
        lines("{:.6f}\t{:.6f}\t{:.6f}\t{:.6f}", 2 * TIME, OTHER, TIME, RING),
        units="g\t\tVolts",
        names="CH1\tX_Value\tCH2",
    ),
}


def signals(path, kind="decay", sheet=None, **given):
    return choose(kind, reading.read_table(path, sheet), given, None)[0].signals


@pytest.mark.parametrize("name", SAVED)
def test_an_instruments_file_gives_its_times_and_samples(tmp_path, name):
    (tmp_path / "f").write_text(SAVED[name], newline="\r\n")
    alone = "one channel" in name or "five" in name
    found = signals(tmp_path / "f", **({} if alone else {"amplitude": "CH2"}))
    assert found["time"] == pytest.approx(TIME, abs=1e-9)
    assert found["amplitude"] == pytest.approx(RING, abs=1e-6)


def test_columns_keep_their_numbers_and_a_rate_may_be_given(tmp_path):
    (tmp_path / "f").write_text(five_columns())
    assert signals(tmp_path / "f", time="4:s", amplitude="5:V")["amplitude"] == pytest.approx(RING, abs=1e-6)
    (tmp_path / "f").write_text(SAVED["Rigol"])
    options = {"rate": "1 kHz", "columns": {"amplitude": "CH2:V"}}
    (row,) = rcts.import_data("decay", tmp_path / "f", out=tmp_path / "run", **options).results
    assert (row.frequency_hz, row.damping) == pytest.approx((np.hypot(377, 7.54) / (2 * np.pi), 0.02), rel=1e-3)


def test_what_a_labview_file_leaves_in_doubt(tmp_path):
    path = tmp_path / "f.lvm"
    path.write_text(lvm("No", "".join(UNTIMED), delta="0.000020"))
    assert "rounds its time step" in reading.read_table(path, None).notes[0]
    path.write_text(lvm("No", "".join(UNTIMED), delta="1.000000"))
    assert "time" not in signals(path, amplitude="CH2")
    path.write_text(lvm("No", "".join(UNTIMED[:9])) + segment("".join(UNTIMED[9:]), delta="0.002000"))
    with pytest.raises(rcts.InputError, match=r"line 26: this segment .* other channels, units or time steps"):
        reading.read_table(path, None)
    path.write_text(SAVED["LVM, a clock for each"])
    with pytest.raises(rcts.InputError, match="sampled at different times"):
        signals(path, "loops", stress="CH1:kPa", strain="CH2:%")


def write_tdms(path, groups=("Decay",)):
    def channel(group, name, values, step, unit):
        stated = {"wf_increment": step, "wf_start_offset": -0.05, "unit_string": unit}
        return nptdms.ChannelObject(group, name, values, properties=stated)

    with nptdms.TdmsWriter(path) as writer:
        for group in groups:
            for part in np.split(RING, 2):
                slow = channel(group, "Cell", np.full(2, 100), 0.1, "kPa")
                writer.write_segment([slow, channel(group, "Acceleration", part, 1e-3, "g")])
    return path


def test_tdms(tmp_path):
    found = signals(write_tdms(tmp_path / "f.tdms"))
    assert (found["time"], found["acceleration"]) == (pytest.approx(TIME), pytest.approx(9.80665 * RING))
    path = write_tdms(tmp_path / "two.tdms", ("A", "B"))
    with pytest.raises(rcts.InputError, match="groups A, B; choose one with --sheet"):
        signals(path)
    (row,) = rcts.import_data("decay", path, out=tmp_path / "run", sheet="B").results
    assert row.damping == pytest.approx(0.02, rel=1e-3)
    path.write_bytes((tmp_path / "f.tdms").read_bytes()[:-80])
    assert "cut short" in reading.read_table(path, None).notes[-1]
    path.write_bytes(b"TDSm" + bytes(range(200)))
    with pytest.raises(rcts.InputError, match=r"cannot be read as TDMS|no channel of numbers"):
        signals(path)


def test_limits_cover_every_format(tmp_path, monkeypatch):
    (tmp_path / "f.lvm").write_text(SAVED["LVM"])
    (tmp_path / "f.csv").write_text(SAVED["Rigol"])
    (tmp_path / "f.toml").write_text("[[models]]\n" + "# padding\n" * 999)
    write_tdms(tmp_path / "f.tdms")
    monkeypatch.setattr(curve_tables, "LARGEST", 1000)
    for module, limit in ((columns, "_MOST_CELLS"), (reading, "LARGEST_TEXT")):
        monkeypatch.setattr(module, limit, 500)
        for suffix in ("lvm", "csv", "toml", "tdms"):
            with pytest.raises(rcts.InputError, match="over the limit"):
                reading.read_table(tmp_path / f"f.{suffix}", None)


def test_an_unknown_binary_file_is_called_that(tmp_path):
    (tmp_path / "f.wfm").write_bytes(b"\xa5\xa5" + bytes(range(256)) * 9)
    with pytest.raises(rcts.InputError, match="unknown binary format"):
        reading.read_table(tmp_path / "f.wfm", None)


STRAIN = np.logspace(-6, -2, 9)


def ratio(strain, reference=5e-4):
    return 1 / (1 + strain / reference)


def test_a_table_of_ratios_needs_its_g0(tmp_path):
    text = lines("{:.6g},{:.6g},{:.6g}", 100 * STRAIN, ratio(STRAIN), 1 + 20 * (1 - ratio(STRAIN)))
    (tmp_path / "f.csv").write_text(f"Strain (%),G/Gmax,Damping (%)\n{text}")
    for given in ({}, {"g": "G/Gmax"}):
        with pytest.raises(rcts.InputError, match="give the small-strain modulus, like --g0"):
            rcts.import_data("points", tmp_path / "f.csv", out=tmp_path / "run", columns=given)
    done = cli("import", "points", "f.csv", "--out", "run", "--g0", "80 MPa", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    found = rcts.reduce(tmp_path / "run").results
    assert [row.g_mpa for row in found] == pytest.approx(80 * ratio(STRAIN), rel=1e-5)
    assert [row.g_ratio for row in found] == pytest.approx(ratio(STRAIN), rel=1e-5)
    assert [row.damping for row in found] == pytest.approx(0.01 + 0.2 * (1 - ratio(STRAIN)), rel=1e-5)
    (tmp_path / "f.csv").write_text("strain [-],g [MPa]\n1e-5,60\n")
    with pytest.raises(rcts.InputError, match="leave out --g0"):
        rcts.import_data("points", tmp_path / "f.csv", out=tmp_path / "other", g0="80 MPa")


@pytest.mark.parametrize("headed", [True, False])
def test_damping_at_strains_of_its_own(tmp_path, headed):
    text = lines("{:.7g}\t{:.7g}\t{:.7g}\t{:.7g}", 100 * STRAIN, ratio(STRAIN), 200 * STRAIN, 7 + np.log10(2 * STRAIN))
    (tmp_path / "f").write_text("strain (%)\tG/G0\tstrain (%)\tdamping (%)\n" * headed + text)
    given = {} if headed else {"strain": "1:%", "g_ratio": "2", "damping": "4:%"}
    found = choose("points", reading.read_table(tmp_path / "f", None), given, None, 80e6)[0].signals
    assert found["damping"] == pytest.approx([np.nan, *(7 + np.log10(STRAIN[1:])) / 100], nan_ok=True)


@pytest.fixture(scope="module")
def two_curves(tmp_path_factory):
    folder, text = tmp_path_factory.mktemp("curves"), "pressure [kPa],strain [-],g [MPa],damping [-]\n"
    for pressure, g0, reference in ((100, 60, 5e-4), (200, 90, 8e-4)):
        shape = ratio(STRAIN, reference)
        text += lines(f"{pressure},{{}},{{}},{{}}", STRAIN, g0 * shape, 0.2 * (1 - shape))
    (folder / "f.csv").write_text(text)
    return rcts.import_data("points", folder / "f.csv", out=folder / "run")


@pytest.mark.parametrize("form", ["pystrata", "strata", "pyseismosoil", "shake", "xlsx"])
def test_every_exported_curve_is_read_back(tmp_path, two_curves, form):
    path, sheet = tmp_path / "curves", "Curves 2" if form == "xlsx" else "2"
    rcts.export(two_curves, form, path, model="hardin-drnevich")
    with pytest.raises(rcts.InputError, match="holds 2 curves"):
        reading.read_table(path, "Curves" if form == "xlsx" else None)
    found = rcts.import_data("points", path, out=tmp_path / "run", sheet=sheet, g0="90 MPa").results
    strain = np.array([row.strain for row in found])
    assert (len(found) > 10, strain[0], strain[-1]) == (True, pytest.approx(1e-6), pytest.approx(1e-2))
    assert [row.g_mpa for row in found] == pytest.approx(90 * ratio(strain, 8e-4), rel=0.002)
    assert [row.damping for row in found] == pytest.approx(0.2 * (1 - ratio(strain, 8e-4)), abs=2e-4)
    if form != "xlsx":
        path.write_text(path.read_text().replace("0.1", "0.x"))
        with pytest.raises(rcts.InputError, match=r"not a plain number|cannot be read as"):
            reading.read_table(path, sheet)


def test_a_runs_own_results_are_read_back(tmp_path, two_curves):
    found = rcts.import_data("points", two_curves.path / "results.csv", out=tmp_path / "run").results
    for name in ("pressure_kpa", "strain", "g_mpa", "damping"):
        assert [getattr(row, name) for row in found] == pytest.approx([getattr(r, name) for r in two_curves.results])
