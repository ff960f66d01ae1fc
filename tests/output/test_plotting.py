import io

import numpy as np
import pypdf
import pytest
from matplotlib.ft2font import FT2Font

from rcts.output.fonts import REGULAR, font_file, showable
from rcts.output.plotting import Dataset, Plot, draw, file_of, usual_range

TIME = np.linspace(0, 1, 4000)


@pytest.mark.parametrize(
    "signal",
    [np.exp(-60 * TIME) * np.cos(600 * TIME), 1 / np.hypot(TIME - 0.5, 0.002), np.exp(9 * TIME), 1.0 * (TIME > 0.9)],
    ids=["decay", "peak", "collapse", "step"],
)
def test_a_true_signal_keeps_its_extremes(signal):
    assert usual_range(signal) == (signal.min(), signal.max())


def test_dropouts_of_any_size_and_sign_are_passed_over():
    signal = 500 + 5 * np.sin(60 * TIME)
    spoilt = np.concatenate([signal, [0, 0, -9999, 9.9e37]])
    assert usual_range(spoilt) == (signal.min(), signal.max())


@pytest.mark.parametrize(("crossed", "top"), [(True, 100), (False, 10_000)])
def test_only_a_point_that_is_in_doubt_is_left_off_the_scale(crossed, top):
    x, y = np.geomspace(1e-6, 1e-2, 8), np.array([80, 79, 75, 9000, 50, 30, 15, 5.0])
    series = [Dataset(x, y, "#000000", "o"), Dataset(x[3:4], y[3:4], "#000000", "x" if crossed else "+")]
    (axes,) = draw([[Plot("", "", "", series)]], 200).axes
    assert 0.8 * top < axes.get_ylim()[1] < 1.1 * top
    assert ("off the scale" in axes.get_title()) == crossed


def test_a_script_that_our_font_lacks_is_shown_in_another_or_as_its_codes():
    text, file = showable("東京 γ")
    assert text == "[U+6771][U+4EAC] γ" if file == font_file(REGULAR) else FT2Font(file).get_char_index(ord("東"))
    assert showable("Грунт γ") == ("Грунт γ", font_file(REGULAR))


def test_text_stays_text_in_a_figure():
    text = "$BH_$1 <b> & c"
    (page,) = pypdf.PdfReader(io.BytesIO(file_of(draw([[Plot("", "", "", [])]], 100, title=text), "pdf"))).pages
    assert text in page.extract_text()
