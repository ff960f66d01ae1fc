"""Run folders that have lost a record or a part of their journal, or cannot be written to."""

import csv
import errno
import os
import shutil
import sys
import threading
from pathlib import Path

import psutil
import pytest

import rcts
from helpers import FIXTURE, FIXTURES, cli
from rcts.cli.tables import show_run
from rcts.gui.run.follower import Follower
from rcts.runs import tables

STORED = FIXTURES / "b0364f7"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED / "run", tmp_path / "run")


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and "control" not in path.parts}


@pytest.mark.pictures
@pytest.mark.parametrize(
    "damage", [Path.unlink, lambda path: path.write_bytes(b""), lambda path: os.truncate(path, 900)]
)
def test_a_step_whose_record_is_lost_is_kept_from_the_journal(folder, tmp_path, damage):
    before = rows_of(folder / "results.csv")
    for row in before[1:]:
        damage(folder / "records" / f"{int(row['record']):05d}.npz")
    run = rcts.reduce(folder)
    assert [any("record lost" in flag for flag in row.flags) for row in run.results] == [False, True, True]
    assert [row["g_mpa"] for row in rows_of(folder / "results.csv")[1:]] == [row["g_mpa"] for row in before[1:]]
    assert len(rows_of(folder / "cycles.csv")) == 3
    assert "record lost" in (folder / "report.html").read_text(encoding="utf-8")
    assert len(rcts.fit(folder)[0].state.points) == 2
    for form, name in (("csv", "raw"), ("xlsx", "a.xlsx"), ("ags4", "a.ags")):
        assert rcts.export(folder, form, tmp_path / name).paths[0].exists()
    corrected = rcts.reduce(folder, specimen=run.specimen.replace(height="101 mm")).results
    assert "the corrected inputs could not be applied" in corrected[1].flags


def test_a_run_and_a_series_resume_without_their_records(tmp_path):
    run, series = shutil.copytree(FIXTURE, tmp_path / "run"), shutil.copytree(STORED / "series", tmp_path / "series")
    for path in [*run.glob("records/*"), *series.glob("01-A/records/*")]:
        path.write_bytes(b"")
    assert (rcts.resume(run).state, len(rcts.open_run(run).results)) == ("finished", 4)
    assert [(row.state, row.flagged) for row in rcts.resume_series(series)] == [("finished", 1), ("finished", 0)]


@pytest.mark.parametrize("lines", [0, 3, -12])
def test_a_journal_that_is_behind_its_records(folder, lines):
    journal, table = folder / "journal.jsonl", rows_of(folder / "results.csv")
    journal.write_text("".join(journal.read_text().splitlines(keepends=True)[:lines]))
    found = contents(folder)
    with pytest.raises(rcts.InputError, match=r"journal\.jsonl: is out of date"):
        rcts.resume(folder)
    assert contents(folder) == found
    for _ in range(2):
        run = rcts.reduce(folder)
        assert [row.g_mpa for row in run.results] == pytest.approx([float(row["g_mpa"]) for row in table], rel=0.005)
        assert run.results[-1].flags.count("not in the journal: the row is from results.csv") == 1
        assert len(rows_of(folder / "cycles.csv")) == 3
        assert (folder / "kept" / "readings.csv").read_bytes() == found[folder / "readings.csv"]
    assert journal.read_bytes() == found[journal]


@pytest.fixture
def windows_rules(monkeypatch):
    """A file that is open cannot be deleted, replaced or renamed; nor can a folder that holds one."""
    refused = []

    def watchdog_process(real):
        def act(*paths, **keys):
            held = [Path(file.path) for file in psutil.Process().open_files()]
            for path in (Path(os.fsdecode(path)).absolute() for path in paths):
                if any(file.is_relative_to(path) for file in held):
                    refused.append(path.name)
                    raise PermissionError(errno.EACCES, "It is being used by another process", str(path))
            return real(*paths, **keys)

        return act

    for name in ("unlink", "remove", "replace", "rename"):
        monkeypatch.setattr(os, name, watchdog_process(getattr(os, name)))
    return refused


@pytest.mark.slow
@pytest.mark.pictures
def test_a_watched_run_under_the_rules_of_windows(start, windows_rules, tmp_path):
    """Beside the window's own reading, each spool is held open for as long as it is being stored."""
    notice = tmp_path / "notice.py"
    notice.write_text("import sys; open(sys.argv[1], 'a').write(sys.stdin.read())")
    session, held = start(notify=f"{sys.executable} {notice} {tmp_path / 'told'}"), []

    def hold(event):
        if event.kind == "burst_started":
            held.extend(path.open("rb") for path in session.folder.glob("records/*.part"))

    with session:
        follower = Follower(session.folder)
        follower.start()
        session._test.bench.follow(hold)
        session.torsion([2e-5, 4e-5], frequency="2 Hz", cycles=3)
        for file in held:
            file.close()
        table = (session.folder / "results.csv").open()
    table.close()
    follower.done.set()
    follower.join()
    assert (session.run.state, "error" in follower.take()) == ("finished", False)
    assert any(name.endswith(".part") for name in windows_rules) and not list(session.folder.glob("records/*.part"))
    assert "Not saved: results.csv is out of date" in (tmp_path / "told").read_text()
    assert (session.folder / "report.pdf").exists()


def test_a_file_that_is_open_for_a_moment_is_waited_for(folder, windows_rules):
    threading.Timer(0.05, (folder / "results.csv").open().close).start()
    tables.write(folder / "results.csv", ["a"], [])
    assert (folder / "results.csv").read_text() == "a\n"
    assert set(windows_rules) == {"results.csv"} or sys.platform == "win32"  # where the system itself refuses


@pytest.mark.slow
def test_the_command_names_what_it_could_not_save(folder):
    (folder / "curves.png").mkdir()
    done = cli("reduce", folder)
    assert (done.returncode, "Saved" in done.stdout, "curves.png is missing" in done.stderr) == (2, False, True)
    assert (folder / "report.html").exists()


@pytest.mark.pictures
def test_a_full_disk_at_the_end_is_told_and_spoils_no_run(start, monkeypatch, capsys):
    def full(path, *_, **__):
        raise OSError(errno.ENOSPC, "No space left on device", str(path))

    with start() as session:
        session.consolidate("100 kPa", "1 min")
        for module in ("rcts.runs.tables", "rcts.output.figures", "rcts.output.files"):
            monkeypatch.setattr(f"{module}.write_whole", full)
    show_run(session.run)
    shown = capsys.readouterr().out
    assert (session.run.state, "Saved in" in shown) == ("finished", False)
    assert "results.csv is out of date (No space" in shown and "report.pdf is missing (No space" in shown
