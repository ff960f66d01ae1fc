"""The largest strain before each step, and the flags on the points that it has affected."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..analysis.codes import Code, Flag, has_code
from ..analysis.flags import RESONANT_G, TORSION_G
from .results import StepResult
from .soundness import SAME_STRAIN, SMALL_STRAIN, flags_against_g

DAMAGING_STRAIN = 1e-3
_OWN_CODES = (Code.AFTER_LARGE_STRAIN, Code.MODULUS_DROPPED)
_ALLOWED_FOR = (Code.POOR_SIGNAL, *_OWN_CODES)

_SOFTEST = 5e-5  # the least reference strain of any soil
_BETWEEN_TESTS = 0.05  # of G, by which the two tests' calibrations may differ
_RATE_EFFECT = 0.1  # of G, that a tenth of the frequency may take off


def follows_larger(strain: float, prior: float, *, reloading: bool) -> bool:
    """A specimen that is `reloading` from smaller strains does not rejoin its first curve until well past `prior`."""
    return strain < SAME_STRAIN * prior if reloading else SAME_STRAIN * strain < prior


class StrainHistory:
    """Takes the rows in order. `rows` has each with its `prior_strain`, and a flag if that has changed the specimen."""

    def __init__(self) -> None:
        self.rows: list[StepResult] = []
        self._largest = 0.0  # ever
        self._largest_since_recovery = 0.0  # the largest since G0 was last shown to have come back
        self._drop: Flag | None = None  # if G has been seen to drop since then
        self._by_pore_pressure = False  # which explains that drop, so that the next consolidation ends it
        self._reloading = False
        self._stresses: tuple[float, float] | None = None
        self._first_loading: list[StepResult] = []  # this and the next two are of the present stresses
        self._largest_here = 0.0
        self._unchecked: list[int] = []  # rows after a larger strain that had none of their own test to compare with

    def add(self, row: StepResult, journalled: float) -> StepResult:
        """`journalled` is the largest strain before it by the journal, or NaN."""
        self._note_stresses(row)
        if journalled > self._largest:
            self._largest, self._largest_since_recovery = journalled, journalled
        self.rows.append(replace(row, prior_strain=self._largest))
        if not row.strain > 0:
            return self.rows[-1]
        if self._largest_here > SMALL_STRAIN and follows_larger(row.strain, self._largest_here, reloading=False):
            self._compare(row)
        else:
            self._unchecked = []
            if not self._flag() and _is_evidence(row):
                self._add_to_first_loading(row)
        self._reloading = bool(self._flag()) and follows_larger(
            row.strain, self._largest_since_recovery, reloading=self._reloading
        )
        if self._reloading:
            self._mark(-1)
        self._largest = max(self._largest, row.strain)
        self._largest_since_recovery = max(self._largest_since_recovery, row.strain)
        self._largest_here = max(self._largest_here, row.strain)
        return self.rows[-1]

    def _flag(self) -> Flag | None:
        return self._drop or (Flag(Code.AFTER_LARGE_STRAIN) if self._largest_since_recovery > DAMAGING_STRAIN else None)

    def _mark(self, index: int) -> None:
        row = self.rows[index]
        if (flag := self._flag()) and not has_code(row.flags, *_OWN_CODES):
            self.rows[index] = replace(row, flags=(*row.flags, flag))

    def _note_stresses(self, row: StepResult) -> None:
        stresses = round(row.pressure_kpa, 3), row.stress_ratio if math.isfinite(row.stress_ratio) else 1.0
        if stresses != self._stresses:
            self._stresses, self._first_loading, self._largest_here, self._unchecked = stresses, [], 0.0, []
            self._drop = None if self._by_pore_pressure else self._drop

    def _add_to_first_loading(self, row: StepResult) -> None:
        """G0 rises with time until larger strains begin, so its latest reading is used."""
        if self._largest_here <= SMALL_STRAIN:
            self._first_loading = [one for one in self._first_loading if not _is_repeat(one, row)]
        if not any(_is_repeat(one, row) for one in self._first_loading):
            self._first_loading.append(row)

    def _compare(self, row: StepResult) -> None:
        """A drop marks the specimen, and a G0 that has come back clears it."""
        own = [one for one in self._first_loading if _same_test(one, row)]
        expected = _modulus_at(own, row.strain) if _is_evidence(row) else math.nan
        if math.isnan(expected):
            self._unchecked.append(len(self.rows) - 1)
        if not _is_evidence(row):
            return
        if (least := _least_modulus(self._first_loading, row)) > row.g_mpa + _uncertainty(row):
            self._note_drop(row, least, least if math.isnan(expected) else expected)
            return
        has_g0 = row.strain <= SMALL_STRAIN and any(one.strain <= SMALL_STRAIN for one in own)
        if has_g0 and row.g_mpa - _uncertainty(row) / 2 > (1 - _tolerance(row)) * expected:
            self._drop, self._largest_since_recovery = None, 0.0

    def _note_drop(self, row: StepResult, least: float, expected: float) -> None:
        if not self._drop or self._by_pore_pressure:
            # No soil's G falls faster than its effective stress.
            share = row.effective_stress_kpa / (self._first_loading[0].effective_stress_kpa or math.nan)
            self._by_pore_pressure = share * least < row.g_mpa + _uncertainty(row)
        name = "G0" if row.strain <= SMALL_STRAIN else "G"
        self._drop = self._drop or Flag(Code.MODULUS_DROPPED, modulus=name, percent=100 * (1 - row.g_mpa / expected))
        self._largest_since_recovery = max(self._largest_since_recovery, self._largest_here)
        for index in self._unchecked:
            self._mark(index)


def _is_evidence(row: StepResult) -> bool:
    """Noise is allowed for in the comparison."""
    doubted = any(flag.code not in _ALLOWED_FOR for flag in flags_against_g(row))
    return row.kind in ("resonant", "torsion") and row.g_mpa > 0 and not doubted


def _same_test(one: StepResult, other: StepResult) -> bool:
    return one.kind == other.kind and (one.kind == "resonant" or math.isclose(one.frequency_hz, other.frequency_hz))


def _is_repeat(one: StepResult, other: StepResult) -> bool:
    return _same_test(one, other) and 1 / SAME_STRAIN < one.strain / other.strain < SAME_STRAIN


def _tolerance(row: StepResult) -> float:
    """Twice that on G, so that two clean points cannot differ by it."""
    return 2 * (RESONANT_G if row.kind == "resonant" else TORSION_G)


def _uncertainty(row: StepResult) -> float:
    """In MPa. Errors common to the whole run cancel between two rows, but a flagged row may have others."""
    doubted = any(flag.code not in _ALLOWED_FOR for flag in row.flags)
    return float(np.nan_to_num(row.g_interval_mpa if doubted else 2 * row.g_noise_mpa))


def _modulus_at(curve: Sequence[StepResult], strain: float, *, least: bool = False) -> float:
    """NaN well beyond the curve. Below it, G is at least that of its first point."""
    points = sorted(
        (one.strain, one.g_mpa - least * _uncertainty(one)) for one in curve if one.g_mpa > _uncertainty(one)
    )
    if not points or strain > max(SAME_STRAIN * points[-1][0], SMALL_STRAIN):
        return math.nan
    if strain > (last := points[-1][0]):
        return points[-1][1] * ((_SOFTEST + last) / (_SOFTEST + strain) if least else 1)
    strains, moduli = np.array(points).T
    # A chord may lie above the curve on either pair of axes, but not on both.
    by_logs = math.exp(np.interp(math.log(strain), np.log(strains), np.log(moduli)))
    return min(by_logs, 1 / float(np.interp(strain, strains, 1 / moduli)))


def _least_modulus(first_loading: Sequence[StepResult], row: StepResult) -> float:
    """The least G that an unchanged specimen could give in this step, by any test that it had before."""
    bounds = [0.0]
    for one in first_loading:
        curve = [other for other in first_loading if _same_test(one, other)]
        allowance = _tolerance(row)
        if not _same_test(one, row):
            allowance += _BETWEEN_TESTS + _RATE_EFFECT * max(math.log10(one.frequency_hz / row.frequency_hz), 0)
        if one is curve[0] and math.isfinite(modulus := _modulus_at(curve, row.strain, least=True)):
            bounds.append((1 - allowance) * modulus)
    return max(bounds)
