"""A file from someone else runs nothing that it names, and no file is replaced unasked."""

import shutil
import sys

import pytest

import rcts
from common import specimen
from helpers import FIXTURES, ROOT, cli, rig_with
from rcts.inputs.files import to_toml
from rcts.runs.disk import write_whole

pytestmark = pytest.mark.slow


@pytest.fixture
def library(tmp_path, monkeypatch):
    """The libraries that PyVISA has been asked for. Each is replaced by pyvisa-py."""
    import pyvisa

    asked, manager = [], pyvisa.ResourceManager
    monkeypatch.setattr(pyvisa, "ResourceManager", lambda name: (asked.append(name), manager("@py"))[1])
    (tmp_path / "visa.so").write_text("one")
    return asked


def test_a_copied_series_does_not_run_its_command(tmp_path, caplog):
    (tmp_path / "s.toml").write_text(to_toml(specimen()))
    (tmp_path / "p.toml").write_text('[[stage]]\nkind = "consolidate"\npressure = "50 kPa"\nduration = "1 s"\n')
    (tmp_path / "tell.py").write_text("open('told', 'a').write('x')")
    series = f"protocols = ['p.toml']\nnotify = '\"{sys.executable}\" tell.py'\n[[specimen]]\nfile = 's.toml'\n"
    (tmp_path / "series.toml").write_text(series)
    rcts.run_series(tmp_path / "series.toml", out=tmp_path / "own")
    rcts.resume_series(tmp_path / "own")
    assert (tmp_path / "told").read_text() == "xxx"
    rcts.resume_series(shutil.copytree(tmp_path / "own", tmp_path / "copy"))
    assert (tmp_path / "told").read_text() == "xxx"
    assert "tell.py' is not run" in caplog.text


def test_a_simulated_rig_loads_no_library(tmp_path, library):
    rcts.check_rig(rig_with(generator__visa_library=str(tmp_path / "visa.so")))
    assert set(library) == {"@py"}


def test_a_library_is_loaded_only_as_it_was_when_trusted(tmp_path, library):
    name = str(tmp_path / "visa.so")
    with rcts.serve(tmp_path / "rig.toml") as served:
        rig = served.replace(generator=served.table()["generator"] | {"visa_library": name})
        uses = [
            rcts.check_rig,
            lambda rig: rcts.vent(rig=rig),
            lambda rig: rcts.run("quick", rig=rig, out=tmp_path / "r"),
        ]
        for use in uses:
            with pytest.raises(rcts.InputError, match=r"generator\.visa_library.*rcts trust"):
                use(rig)
        assert library == [] and not (tmp_path / "r").exists()
        assert cli("trust", name).returncode == 0
        rcts.vent(rig=rig)
        assert name in library
        (tmp_path / "visa.so").write_text("another")
        with pytest.raises(rcts.InputError, match="rcts trust"):
            rcts.vent(rig=rig)


def test_an_address_cannot_name_a_file_to_write(tmp_path):
    with rcts.serve(tmp_path / "rig.toml") as served, pytest.raises(rcts.InputError, match=r"bridge\.address"):
        rcts.vent(rig=served.replace(bridge=served.table()["bridge"] | {"address": f"spy://x?file={tmp_path / 'f'}"}))


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (["fit", FIXTURES / "75489a6" / "import", "--plot"], "report.pdf"),
        (["site", ROOT / "examples" / "profile.toml", ROOT / "examples" / "surface.csv", "--plot"], "a.png"),
        (["site", ROOT / "examples" / "profile.toml", ROOT / "examples" / "surface.csv", "--table"], "a.csv"),
    ],
)
def test_no_command_replaces_a_file_unasked(tmp_path, command, name):
    (tmp_path / name).write_text("mine")
    result = cli(*command, tmp_path / name)
    assert (result.returncode, "--overwrite" in result.stderr, (tmp_path / name).read_text()) == (2, True, "mine")


def test_nor_does_a_call(tmp_path):
    (path := tmp_path / "fit.svg").write_text("mine")
    rankings = rcts.fit([FIXTURES / "75489a6" / "import"])
    with pytest.raises(rcts.InputError, match="already exists"):
        rcts.plot_fits(rankings, path)
    with pytest.raises(rcts.InputError, match="is not a transcript"):
        rcts.run("quick", out=tmp_path / "run", transcript=path)
    assert path.read_text() == "mine"
    rcts.plot_fits(rankings, path, overwrite=True)
    assert "<svg" in path.read_text()


def test_a_link_in_a_folder_is_not_written_through(tmp_path):
    (tmp_path / "thesis").write_text("mine")
    (tmp_path / ".results.csv.tmp").hardlink_to(tmp_path / "thesis")
    write_whole(tmp_path / "results.csv", "rows")
    assert (tmp_path / "thesis").read_text() == "mine"
