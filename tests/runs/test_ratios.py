"""Which row gives the G0 behind the column g_ratio."""

import math
from dataclasses import replace

import pytest

from rcts.runs.migration import flag_from_text
from rcts.runs.soundness import with_ratios

NOISY = ("poor signal",)


@pytest.fixture
def row(start):
    with start() as session:
        (measured,) = session.resonant(2e-6)
    return measured


@pytest.mark.parametrize(
    ("flags", "g_noise_mpa", "ratio"),
    [
        ((), 0.1, 0.75),
        (("h rests on a gain that could not be checked",), 0.1, 0.75),
        (NOISY, 0.5, 0.75),
        (NOISY, 1.0, math.nan),
        ((*NOISY, "off resonance"), 0.5, math.nan),
    ],
)
def test_g0_comes_from_a_row_whose_flags_bear_only_on_damping(row, flags, g_noise_mpa, ratio):
    first = replace(row, g_mpa=80, flags=tuple(map(flag_from_text, flags)), g_noise_mpa=g_noise_mpa)
    *_, last = with_ratios([first, replace(row, step=2, strain=2e-4, g_mpa=60)], consolidations=())
    assert last.g_ratio == pytest.approx(ratio, nan_ok=True)
