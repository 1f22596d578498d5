"""Park's published method on the paper's two cases, against its Table 5 and against `jfunction`."""

import numpy as np
import pytest

from onboard.estimate import Hints
from onboard.methods import jfunction
from onboard.methods.published import park
from onboard.methods.published.crossings import zero_crossing_times
from testbed import inverse
from testbed.records import to_record

TABLE_5 = {
    1: ((1684.5, 10454.0, 1316.84), (0.0144, 0.1544, 0.1449)),
    2: ((10780.0, 187590.0, 42510.0), (0.1107, 0.0637, 0.6341)),
}
"""For each case, the exact γ, k1 and k3, and the paper's errors in them in per cent."""


def both_methods(case, noise_deg):
    """Return γ, k1 and k3 by the paper and by the product, the paper's J, and the product's."""
    ship, waves, _ = inverse.PARK_CASES[case]
    record = to_record(inverse.park(case), noise_deg, rate_noise_deg=noise_deg)
    inertia = ship.inertia_kg_m2
    known = inertia, park.Damping(inertia * ship.b1, inertia * ship.b2, inertia * ship.b3)
    paper = park.identify(record.roll, record.roll_rate, record.step_s, *known, waves.frequency)
    hints = Hints(known=inverse.exactly(ship), excitation_phase=0.0)
    estimate = jfunction.identify(record, "regular", hints)
    assert estimate.valid, estimate.reason
    product = [inertia * estimate.values[n].value for n in ("excitation_amplitude", "c1", "c3")]
    return paper, product, park.j_function(record.roll_rate, record.step_s, *known), estimate.curves


@pytest.mark.parametrize("case", [1, 2])
def test_clean_roll_is_as_accurate_as_table_5_and_agrees_with_the_product(case):
    paper, product, (time, J, dJ_dt), curves = both_methods(case, 0.0)
    exact, printed_errors = TABLE_5[case]
    assert (100 * np.abs(np.divide(paper, exact) - 1) < printed_errors).all()
    # Eq. 6 needs steady roll, and case 2 is not quite steady by its end.
    assert paper == pytest.approx(product, rel={1: 5e-5, 2: 5e-4}[case])

    # The product smooths J, which damps its harmonics and so moves its zeros a little.
    period_s = 2 * np.pi / inverse.PARK_CASES[case][1].frequency
    for name, values in (("j_crossings", J), ("j_rate_crossings", dJ_dt)):
        plain, smoothed = zero_crossing_times(time, values), curves[name].x
        assert len(plain) - 4 <= len(smoothed) <= len(plain)
        assert np.abs(smoothed[:, None] - plain).min(axis=1).max() < 0.01 * period_s


def test_slight_noise_ruins_the_published_restoring_but_not_the_products():
    paper, product, (time, J, _), curves = both_methods(1, 0.02)
    exact = TABLE_5[1][0]
    assert len(zero_crossing_times(time, J)) > 100 * len(curves["j_crossings"].x)
    assert paper.gamma == pytest.approx(exact[0], rel=1e-3)
    assert paper.k3 != pytest.approx(exact[2], rel=1.0)
    assert product == pytest.approx(exact, rel=0.03)


def test_equation_6_needs_a_whole_period():
    with pytest.raises(ValueError, match="shorter than one period"):
        park.excitation_amplitude(np.ones(100), 0.01, park.Damping(1.0), 0.4)
