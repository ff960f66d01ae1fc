"""LabVIEW's binary measurement files, through npTDMS."""

import contextlib
import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...inputs.columns import Columns, check_size
from ...inputs.headers import split_header
from .channels import NO_CLOCK, Channel, labelled

MARK = b"TDSm"


def read_tdms(path: Path, wanted: str | None) -> Columns:
    """One group of channels. Its size is checked before any sample is read."""
    from nptdms import TdmsFile

    try:
        # Given a name, it would trust an index file that lies beside this one.
        with _warnings() as warned, path.open("rb") as file, TdmsFile.open(file) as opened:
            notes = [f"The reader of TDMS files warns: {warning}" for warning in warned]
            groups: dict[str, list[Any]] = {}
            scale_warnings: dict[str, str] = {}
            for channel in (channel for group in opened.groups() for channel in group.channels()):
                warned.clear()
                # Asking for its type makes npTDMS look at its scale. One that it cannot apply, it leaves out.
                if len(channel) > 0 and channel.dtype.kind in "fiubM":
                    groups.setdefault(channel.group_name, []).append(channel)
                if warned:
                    scale_warnings[channel.path] = warned[0]
            channels = _chosen(path, groups, wanted)
            check_size(path, len(channels) + 1, max(map(len, channels)))
            warned.clear()
            table = _table(path, channels, scale_warnings)
            notes += [f"The reader of TDMS files warns: {warning}" for warning in warned]
            if opened.file_status.incomplete_final_segment:
                notes.append("The file was cut short in writing, and is read as far as it goes.")
            return replace(table, notes=tuple(dict.fromkeys(notes)))
    except InputError:
        raise
    except Exception as error:  # npTDMS passes on whatever a damaged file leads to
        raise InputError(f"{path}: cannot be read as TDMS ({str(error)[:200]}); save it again, or as CSV") from None


@contextlib.contextmanager
def _warnings() -> Iterator[list[str]]:
    """npTDMS's warnings are gathered, to be told in a note or a refusal and not on the console."""
    from nptdms.log import log_manager

    warned: list[str] = []

    def gather(record: logging.LogRecord) -> bool:
        warned.append(record.getMessage()[:200])
        return False

    log_manager.console_handler.addFilter(gather)
    try:
        yield warned
    finally:
        log_manager.console_handler.removeFilter(gather)


def _chosen(path: Path, groups: dict[str, list[Any]], wanted: str | None) -> list[Any]:
    if not groups:
        raise InputError(f"{path}: has no channel of numbers; is the file complete?")
    listing = ", ".join(list(groups)[:30])
    if wanted is None and len(groups) > 1:
        raise InputError(f"{path}: has the groups {listing}; choose one with --sheet")
    if wanted is not None and wanted not in groups:
        raise InputError(f'{path}: has no group "{wanted}"; choose from {listing}')
    return groups[next(iter(groups)) if wanted is None else wanted]


def _starts(stored: list[Any]) -> dict[str, float]:
    """In seconds after the first channel's. LabVIEW writes the year 1904 for a waveform with no start of its own."""
    stamps = {channel.path: channel.properties.get("wf_start_time") for channel in stored}
    stamps = {path: at for path, at in stamps.items() if isinstance(at, np.datetime64) and at > np.datetime64("1905")}
    return {path: float((at - min(stamps.values())) / np.timedelta64(1, "s")) for path, at in stamps.items()}


def _table(path: Path, stored: list[Any], scale_warnings: dict[str, str]) -> Columns:
    """A first column is kept for the time, unless a channel of its own holds that."""
    rows, channels, unreadable = max(map(len, stored)), [], {}
    starts = _starts(stored)
    timed = any(split_header(channel.name)[0].lower() == "time" for channel in stored)
    steps = [NO_CLOCK if timed else float(channel.properties.get("wf_increment", NO_CLOCK)) for channel in stored]
    first = int(any(step > 0 and step != NO_CLOCK for step in steps))
    values = np.full((rows, first + len(stored)), np.nan, order="F")
    for place, (channel, step) in enumerate(zip(stored, steps, strict=True), first):
        stated, samples, clock = channel.properties, channel[:], None
        unit = str(stated.get("unit_string") or stated.get("NI_UnitDescription") or "")
        if samples.dtype.kind == "M":
            samples, unit = (samples - samples[0]) / np.timedelta64(1, "s"), "s"
        elif step > 0 and step != NO_CLOCK:
            start = starts.get(channel.path, 0) + float(stated.get("wf_start_offset", 0))
            clock = start + step * np.arange(rows, dtype=np.float64)
        if channel.path in scale_warnings:
            unreadable[place] = (
                f"has a scale that cannot be applied ({scale_warnings[channel.path]}); save the channel with its "
                "scaled values, or as CSV"
            )
        values[: len(samples), place] = samples
        channels.append(Channel(place, channel.name, unit, clock))
    table = Columns(path, [""] * values.shape[1], values, np.arange(1, rows + 1), headed=True, unreadable=unreadable)
    return labelled(table, channels, str(stored[0].properties.get("wf_xunit_string") or "s"))
