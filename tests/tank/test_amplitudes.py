import numpy as np

from onboard.motions import MOTIONS
from onboard.report.values import amplitude_text
from onboard.tank.amplitudes import round_amplitudes


def test_round_amplitudes_lie_in_the_range_and_are_shown_apart():
    rng, roll = np.random.default_rng(0), MOTIONS["roll"]
    for high, width in zip(
        10 ** rng.uniform(-2, 0, 500), 10 ** rng.uniform(-4, 0, 500), strict=True
    ):
        low = high * (1 - width)
        amplitudes = round_amplitudes(low, high, 5, roll)
        assert amplitudes
        assert all(low <= amplitude <= high for amplitude in amplitudes)
        assert len({amplitude_text(amplitude, roll) for amplitude in amplitudes}) == len(amplitudes)
