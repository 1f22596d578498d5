"""The filters that change a sample rate, against scipy's."""

import numpy as np
import pytest
from scipy import signal

from onboard.signal.fir import downsampled, low_pass_taps, upsampled


@pytest.mark.parametrize("factor", [2, 3, 16])
@pytest.mark.parametrize("count", [191, 192, 193])
def test_they_give_what_scipy_does(factor, count):
    values = np.random.default_rng(0).normal(size=count)
    taps = low_pass_taps(factor, 10, 9.0)
    assert taps == pytest.approx(signal.firwin(20 * factor + 1, 1 / factor, window=("kaiser", 9.0)))
    options = {"window": taps, "padtype": "antireflect"}
    fewer, more = (signal.resample_poly(values, *r, **options) for r in ((1, factor), (factor, 1)))
    assert downsampled(values, taps, factor) == pytest.approx(fewer, abs=1e-12)
    assert upsampled(values, taps, factor) == pytest.approx(more, abs=1e-12)
