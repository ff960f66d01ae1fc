"""The strong-motion networks' own formats: PEER's AT2, NIED's K-NET and KiK-net, and the USGS's SMC."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.constants import g as GRAVITY

from ..curves.models.regression import Array
from ..errors import InputError

MOST_SAMPLES = 131_072
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_GAL = 0.01 / GRAVITY  # in g
_TITLES = 20  # lines within which a format shows itself
_SMC = re.compile(
    r"\s*(\d) +((?:UN)?CORRECTED ACCELEROGRAM|VELOCITY|DISPLACEMENT|RESPONSE SPECTRA|FOURIER AMP|UNKNOWN)",
    re.IGNORECASE,
)
_SMC_TEXT, _SMC_INTEGERS, _SMC_REALS = 11, 6, 10  # lines of its header
_SMC_NULL = 1e38  # and above
_VERTICAL = "is a vertical component, and ground response is to horizontal shaking; name a horizontal one"


@dataclass(frozen=True)
class SurfaceMotion:
    interval: float
    acceleration: Array  # in g
    notes: tuple[str, ...] = ()


def reader_of(path: Path, lines: list[str]) -> Callable[[Path, list[str]], SurfaceMotion] | None:
    """None if it is in none of these formats."""
    titles = [line[:200].strip().lower() for line in lines[:_TITLES]]
    if all(any(line.startswith(key) for line in titles) for key in ("origin time", "station code")):
        return read_knet
    if any(map(_SMC.match, titles)):
        return read_smc
    peer = any(re.match(r"npts\s*=.*dt\s*=|[\d.\s]+npts,\s*dt", line) for line in titles)
    return read_at2 if path.suffix.lower() == ".at2" or (peer and "peer" in "".join(titles)) else None


def read_at2(path: Path, lines: list[str]) -> SurfaceMotion:
    """pyStrata's own reader takes only the older of the two headers, and checks nothing."""
    at = next((n for n, line in enumerate(lines[:20]) if "NPTS" in line.upper()), None)
    sizes = re.findall(_NUMBER, lines[at][:200]) if at is not None else []
    if at is None or len(sizes) < 2 or re.search(r"DT\s*=\s*\d*,\d", lines[at], re.IGNORECASE):
        raise InputError(f'{path}: needs a header line like "NPTS= 4000, DT= .0050 SEC"; is it an AT2 file?')
    stated = re.search(r"UNITS OF\s+([\w/]+)", " ".join(lines[:at]).upper())
    if stated and stated[1] != "G":
        raise InputError(f"{path}: is in units of {stated[1][:20]}; an AT2 file holds acceleration in g")
    values = _samples(path, lines, at + 1)
    if len(values) != float(sizes[0]):
        raise InputError(f"{path}: holds {len(values)} samples, but NPTS says {sizes[0]}; is the file complete?")
    return SurfaceMotion(float(sizes[1]), values)


def read_knet(path: Path, lines: list[str]) -> SurfaceMotion:
    """Counts about an arbitrary zero, under a header that ends with "Memo."."""
    end = next((n + 1 for n, line in enumerate(lines[: 2 * _TITLES]) if line.strip().lower().startswith("memo")), 0)

    def stated(key: str, pattern: str, example: str) -> tuple[str, ...]:
        found = re.search(
            rf"^\s*{re.escape(key)}\s*{pattern}\s*$", "\n".join(lines[:end]), re.IGNORECASE | re.MULTILINE
        )
        if found is None:
            raise InputError(
                f'{path}: a K-NET header needs a line like "{key} {example}", and then "Memo."; correct it'
            )
        return found.groups()

    rate = float(stated("Sampling Freq(Hz)", r"([1-9][\d]{0,5}(?:\.\d+)?) ?Hz", "100Hz")[0])
    duration = float(stated("Duration Time(s)", r"(\d{1,6}(?:\.\d+)?)", "60")[0])
    gals, counts = stated("Scale Factor", r"(\d{1,9}(?:\.\d+)?) ?\(gal\) ?/ ?([1-9]\d{0,12})", "2000(gal)/8388608")
    direction = stated("Dir.", r"(\S+)", "E-W")[0].upper()
    # KiK-net numbers its sensors: 1 to 3 down the borehole and 4 to 6 at the surface, with the vertical last.
    if direction in ("U-D", "UD", "3", "6"):
        raise InputError(f"{path}: {_VERTICAL}")
    if direction in ("1", "2"):
        raise InputError(
            f"{path}: is from KiK-net's borehole sensor; name the surface record, which ends in NS2 or EW2"
        )
    values = _samples(path, lines, end)
    if not (duration - 1) * rate < len(values) < (duration + 1) * rate:
        raise InputError(
            f"{path}: holds {len(values)} samples, but its header says {duration:g} s at {rate:g} Hz; is it complete?"
        )
    acceleration = (values - values.sum() / max(len(values), 1)) * float(gals) / float(counts) * _GAL
    return SurfaceMotion(1 / rate, acceleration, ("The K-NET record's mean is taken out.",))


def read_smc(path: Path, lines: list[str]) -> SurfaceMotion:
    """Text, 48 integers, 50 reals and some comments; then the samples, in cm/s²."""
    top, kind = next((n, found) for n, line in enumerate(lines) if (found := _SMC.match(line)))
    if kind[1] not in "12":
        raise InputError(f'{path}: is an SMC file of "{kind[2].lower()}"; name the corrected accelerogram')
    first_real = top + _SMC_TEXT + _SMC_INTEGERS
    integers = _samples(path, lines[:first_real], top + _SMC_TEXT)
    reals = _samples(path, lines[: first_real + _SMC_REALS], first_real)
    if (len(integers), len(reals)) != (48, 50) or not 0 <= integers[15] < len(lines):
        raise InputError(
            f"{path}: an SMC header holds 48 integers and 50 reals under 11 lines of text; is the file complete?"
        )
    from_upright, comments, count, rate = integers[12], int(integers[15]), integers[16], reals[1]
    if from_upright in (0, 180) or re.search(r"component=\s*(up|down|dwn|v)", lines[top + 5], re.IGNORECASE):
        raise InputError(f"{path}: {_VERTICAL}")
    if not 0 < rate < _SMC_NULL:
        raise InputError(f"{path}: states no sampling rate, so its samples are uneven; name the corrected accelerogram")
    values = _samples(path, lines, first_real + _SMC_REALS + comments, width=10) * _GAL
    if len(values) != count:
        raise InputError(f"{path}: holds {len(values)} samples, but its header says {count:g}; is the file complete?")
    if kind[1] == "2" or not len(values):
        return SurfaceMotion(1 / rate, values)
    return SurfaceMotion(1 / rate, values - values.mean(), ("The SMC record is uncorrected. Its mean is taken out.",))


def _samples(path: Path, lines: list[str], first: int, width: int = 0) -> Array:
    """From this line on, several to a line. `width` is that of the format's fixed columns."""
    values: list[float] = []
    for number, line in enumerate(lines[first:], first + 1):
        # In fixed columns, a minus sign may touch the number before it. So may a number that fills its own.
        cells = re.sub(r"(?<=\d)-", " -", line.replace("−", "-")).split()
        if width and any(cell.count(".") > 1 for cell in cells):
            cells = [line[n : n + width].strip() for n in range(0, len(line.rstrip()), width)]
        if len(values) + len(cells) > MOST_SAMPLES:
            raise InputError(f"{path}: has more than {MOST_SAMPLES} samples; cut it to the strong shaking")
        if bad := [cell for cell in cells if len(cell) > 40 or not re.fullmatch(_NUMBER, cell)]:
            raise InputError(f'{path}: line {number}: "{bad[0][:40]}" is not a plain number; correct it')
        values += map(float, cells)
    return np.array(values)
