import math

import numpy as np
import pytest

from onboard.config.vessel import Vessel
from onboard.model import GRAVITY, Value
from onboard.stability.gyradius import formula_warning, gyradius, metacentric_height
from testbed.bridge import Bridge
from testbed.cli import rollwatch

KVLCC2 = {"length_m": 320, "breadth_m": 58, "draught_m": 20.8}


def period(vessel, gm_m):
    return 2 * math.pi * gyradius(Vessel(id="v", **vessel)).value / math.sqrt(GRAVITY * gm_m)


def test_each_source_of_the_gyradius_gives_its_period():
    assert period({"breadth_m": 32, "draught_m": 10, "length_m": 205}, 1.5) == pytest.approx(
        18.73, abs=0.01
    )
    model = {"breadth_m": 0.64, "draught_m": 0.2, "length_m": 4.1, "scale": 50}
    assert period(model, 0.03) == pytest.approx(18.73 / math.sqrt(50), abs=0.01)
    assert period({"breadth_m": 8, "rolling_coefficient": 0.8}, 0.64) == pytest.approx(8.0)
    assert period({"reference": {"gm_m": 0.9, "period_s": 11}}, 0.9) == pytest.approx(11)
    assert gyradius(Vessel(id="v", breadth_m=8)) is None


def test_the_error_of_the_gyradius_doubles_in_gm():
    gm = metacentric_height(Value(1.0, 1.0, 1.0), Value(5.0, 4.9, 5.1))
    assert (gm.low / gm.value, gm.high / gm.value) == pytest.approx((0.96, 1.04), abs=1e-3)


@pytest.mark.parametrize("scale", [1, 68])
def test_the_formula_covers_kvlcc2_and_says_that_she_is_outside_its_range(scale):
    vessel = Vessel(id="v", scale=scale, **{key: size / scale for key, size in KVLCC2.items()})
    c1 = 2.4614**2 * scale / 68  # from the decay of the 1:68 model
    gm = metacentric_height(Value(c1, c1, c1), gyradius(vessel))
    assert gm.value * scale == pytest.approx(2.73, abs=0.01)
    assert gm.high * scale > 5.73
    assert "320 m long" in formula_warning(vessel)
    assert formula_warning(Vessel(id="v", roll_gyradius_m=25, **KVLCC2)) is None


@pytest.mark.parametrize(
    ("name", "ratio", "in_range"),
    [("s175", 1.01, True), ("supply", 1.03, True), ("tanker", 0.87, False)],
)
def test_the_formula_covers_real_hulls(data, name, ratio, in_range):
    """The true gyradius is from the frequency at which roll lags a pure roll moment by 90°."""
    hull = np.load(data / "hulls" / f"{name}.npz")
    omega, mass, stiffness = hull["omega"][:, None, None], hull["mass"], hull["stiffness"]
    impedance = stiffness - omega**2 * (mass + hull["added"][0]) + 1j * omega * hull["damping"][0]
    in_phase = (1 / np.linalg.inv(impedance)[:, 3, 3]).real
    around = np.argmax((in_phase[:-1] > 0) & (in_phase[1:] < 0)) + np.array([1, 0])
    c1 = np.interp(0, in_phase[around], hull["omega"][around] ** 2)
    true_m = math.sqrt(stiffness[3, 3] / mass[0, 0] / c1)
    vessel = Vessel(id="v", **dict(zip(KVLCC2, hull["size"].tolist(), strict=True)))
    k = gyradius(vessel)
    assert k.value / true_m == pytest.approx(ratio, abs=0.006)
    assert k.low < true_m < k.high
    assert (formula_warning(vessel) is None) == in_range


def test_the_warning_comes_with_the_gm_and_from_check(tmp_path):
    bridge = Bridge(roll_gyradius_m=None, **KVLCC2)
    bridge.hear(1.0)
    path = tmp_path / "ship.toml"
    path.write_text('[vessel]\nid = "v"\n' + "".join(f"{k} = {v}\n" for k, v in KVLCC2.items()))
    notes = [bridge.latest[topic].note for topic in ("stability", "estimate/spectral")]
    assert all("outside its range" in text for text in [*notes, rollwatch("check", path).stdout])
