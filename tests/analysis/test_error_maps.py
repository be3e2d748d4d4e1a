import numpy as np
import pytest

from derive import InputError
from derive.analysis import style
from derive.analysis.approximation import Peak
from derive.analysis.error_maps import ErrorMap, error_map
from derive.analysis.explorer import explore
from derive.models.periods import Exponential, Gamma

SIR = Exponential(1)


def test_the_published_errors_are_measured():
    found = error_map("weak", SIR, r0=[1.5, 2, 3], i0=1e-3)
    assert found.prevalence_error == pytest.approx([0.31, 0.62, 1.22], abs=0.005)


def test_the_end_of_a_range_is_where_the_error_meets_the_tolerance():
    ((low, high),) = error_map("weak", SIR, r0=[1.05, 1.1, 1.3, 2]).within(0.1)
    there = error_map("weak", SIR, r0=[high, 2]).error[0]
    assert (low, there) == (1.05, pytest.approx(0.1, rel=0.01))


def test_ranges_stop_at_gaps_and_hold_in_every_row():
    errors = np.array([[0.0, 0.0, np.nan, 0.0, 0.0], [0.0, 0.0, 0.0, 0.0, -0.02]])
    found = ErrorMap("x", np.array([2.0, 3, 4, 5, 17]), "i0", np.ones(2), errors, 0 * errors)
    assert found.within(0.01) == [(2, 3), (5, pytest.approx(9))]


def test_a_users_formula_over_a_shape():
    def late(outbreak):
        true = outbreak.peak(tolerance=1e-5)
        return Peak(true.time * (1 + outbreak.infectious.shape / 100), true.prevalence)

    found = error_map(late, Gamma(1, [1, 3]), r0=[2, 4])
    assert found.error == pytest.approx(np.array([[0.01] * 2, [0.03] * 2]), abs=1e-4)
    assert found.plot().axes[0].get_ylabel() == "shape"
    assert style.render(found.plot(), "png").startswith(b"\x89PNG")


def test_a_formula_that_does_not_apply_leaves_blanks():
    found = error_map("harko", Gamma(1, 2), r0=[2, 4])
    assert np.isnan(found.error).all() and found.within(0.5) == []


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("unifrom", SIR), {}, "Did you mean 'uniform'"),
        (("weak", SIR), {"r0": [3, 2]}, "increasing"),
        (("weak", SIR), {"r0": [0.5, 2]}, "above 1"),
        (("weak", Gamma(1, [1, 2])), {"i0": [1e-6, 1e-3]}, "one of i0"),
        (("uniform", SIR), {"ordre": 2}, "Did you mean 'order'"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises(InputError, match=message):
        error_map(*arguments, **options)


def test_each_slider_redraws_the_picture_and_the_errors():
    pytest.importorskip("ipywidgets")
    top, bottom, picture, errors = explore().children
    seen = {bytes(picture.value)}
    for slider, value in zip([*top.children, *bottom.children], [4, 3, 1, 1e-7], strict=True):
        slider.value = value
        seen.add(bytes(picture.value))
    assert len(seen) == 5 and all(image.startswith(b"\x89PNG") for image in seen)
    drawn, absent = errors.value.split("Not applicable")
    assert "uniform" in drawn and "harko" not in drawn and "harko" in absent
