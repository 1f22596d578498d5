"""The baseline from which `gm_drop` measures a loss."""

from onboard.model import Value
from onboard.stability.gm_alerts import gm_drop_cause
from onboard.stability.trend import SPACING_S, Trend, TrendPoint


def test_a_point_that_a_fall_has_widened_does_not_hide_that_fall():
    sharp = [Value(c1, c1 - 0.01, c1 + 0.01) for c1 in (0.998, 0.999, 0.999, 1.001)]
    widened, fallen = Value(1.0, 0.76, 1.01), Value(0.76, 0.75, 0.77)
    trend = Trend()
    for number, c1 in enumerate([*sharp, widened]):
        trend.add(TrendPoint(number * SPACING_S, c1, None))
    assert trend.baseline().value == widened.value
    assert gm_drop_cause(fallen, trend.baseline(), 0.2, None).priority == "warning"
