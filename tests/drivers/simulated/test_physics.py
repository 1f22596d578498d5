import doctest
import math

import numpy as np
import pytest
from scipy import signal
from scipy.integrate import solve_ivp

import drivers.simulated
from drivers.simulated import Forced, Gusts, Irregular, Push, Regular, Sea, Ship, simulate
from testbed.records import HAN, JIANG, PARK_1, PARK_1_WAVES

SHIP = Ship.of(10.0, 0.05, gm_m=1.2)


def spectrum(motion, values, segment=2048):
    hertz, density = signal.welch(values, 1 / motion.step_s, nperseg=segment)
    return 2 * np.pi * hertz, density / (2 * np.pi)


def peak(motion, values):
    frequency, density = spectrum(motion, values)
    return np.average(frequency, weights=density**4)


def test_the_examples_run():
    assert doctest.testmod(drivers.simulated).failed == 0


@pytest.mark.parametrize(
    ("ship", "influences", "excitation"),
    [
        (JIANG, [], lambda t: 0.0),
        (PARK_1, [PARK_1_WAVES], lambda t: PARK_1_WAVES.amplitude * math.cos(0.407 * t)),
        (HAN, [Forced(lambda t: np.sin(t * t))], lambda t: math.sin(t * t) / HAN.inertia_kg_m2),
    ],
)
def test_it_agrees_with_an_adaptive_solver(ship, influences, excitation):
    def slope(t, state):
        x, v = state
        drag = ship.b1 * v + ship.b2 * v * abs(v) + ship.b3 * v**3
        return v, excitation(t) - drag - ship.c1 * x - ship.c3 * x**3 - ship.c5 * x**5

    motion = simulate(ship, 8 * ship.period_s, 20, *influences, angle=0.3, rate=0.01)
    time = motion.time
    exact = solve_ivp(slope, (0, time[-1]), [0.3, 0.01], "DOP853", time, rtol=1e-12, atol=1e-13).y
    assert np.abs(motion.roll - exact[0]).max() < 1e-8
    assert np.abs(motion.roll_rate - exact[1]).max() < 1e-7
    assert motion.roll_acceleration[-1] == pytest.approx(slope(time[-1], exact[:, -1])[1], abs=1e-6)


def test_a_push_comes_between_rest_and_a_free_decay():
    motion = simulate(SHIP, 100, 10, Push(0.2, release_s=40))
    assert not motion.roll[motion.time < 25].any()
    assert motion.roll[400] == pytest.approx(0.2, rel=0.05)
    assert not motion.excitation[401:].any()
    assert not motion.moment.any()


def test_a_sea_depends_on_the_seed_and_not_on_the_sample_rate():
    slow, fast, other = (
        simulate(SHIP, 600, f, Sea(9.0), seed=s) for f, s in ((5, 1), (50, 1), (5, 2))
    )
    assert np.abs(slow.roll - fast.roll[::10]).max() < 1e-4 * np.ptp(slow.roll)
    assert abs(np.corrcoef(slow.roll, other.roll)[0, 1]) < 0.6


def test_ten_hours_of_sea_never_repeat_and_have_the_given_spectrum():
    motion = simulate(SHIP, 36000, 2, Sea(9.0, height_m=3.0))
    wave = motion.wave
    assert 4 * wave.std() == pytest.approx(3.0, rel=0.03)
    assert peak(motion, wave) == pytest.approx(2 * math.pi / 9, rel=0.02)
    correlation = signal.correlate(wave, wave)[len(wave) + 200 :] / (wave @ wave)
    assert np.abs(correlation).max() < 0.1


def test_bretschneider_has_its_known_mean_period():
    motion = simulate(SHIP, 20000, 4, Sea(9.0, gamma=1.0))
    frequency, density = spectrum(motion, motion.wave)
    assert 2 * math.pi / np.average(frequency, weights=density) == pytest.approx(
        0.772 * 9, rel=0.025
    )


def test_white_excitation_gives_the_variance_of_theory():
    motion = simulate(SHIP, 60000, 2, Irregular(0.02, band=(0.0, 3.0)))
    expected = math.pi * (0.02**2 / 3.0) / (2 * SHIP.b1 * SHIP.c1)
    assert motion.roll.var() == pytest.approx(expected, rel=0.08)


@pytest.mark.parametrize("direction_deg", [30.0, 90.0, 150.0])
def test_waves_are_met_at_the_encounter_frequency(direction_deg):
    motion = simulate(SHIP, 8000, 2, Sea(12.0, gamma=7, direction_deg=direction_deg), speed=3.0)
    own = 2 * math.pi / 12
    met = own + own**2 / 9.80665 * 3.0 * math.cos(math.radians(direction_deg))
    assert peak(motion, motion.wave) == pytest.approx(met, rel=0.025)


def test_a_head_sea_rolls_her_only_if_it_is_spread():
    long, short = (
        simulate(SHIP, 1000, 2, Sea(9.0, direction_deg=0, spread_deg=s)) for s in (0, 30)
    )
    assert long.roll.std() < 1e-9 < 0.01 < short.roll.std()
    assert long.pitch.std() > 2 * simulate(SHIP, 1000, 2, Sea(9.0)).pitch.std()


def test_a_turn_heels_her_outwards_and_changes_the_sea_that_she_meets():
    turn = {"speed": 6.0, "course_deg": [(3000, 0.0), (3090, 90.0)]}
    calm = simulate(SHIP, 3200, 2, **turn)
    assert calm.roll[(calm.time > 3030) & (calm.time < 3080)].mean() < -0.01
    motion = simulate(SHIP, 6000, 2, Sea(9.0), **turn)
    before, after = motion.time < 2900, motion.time > 3300
    assert motion.roll[after].std() < 0.01 * motion.roll[before].std()
    assert motion.wave[after].std() == pytest.approx(motion.wave[before].std(), rel=0.2)


def test_gusts_are_slow_and_heel_her_by_about_the_amount_given():
    motion = simulate(SHIP, 20000, 2, Gusts(0.01))
    assert motion.excitation.std() / SHIP.c1 == pytest.approx(0.01, rel=0.1)
    assert peak(motion, motion.excitation) < 0.1 * SHIP.frequency


def test_gm_damping_and_list_change_as_told():
    changes = {"gm": [(100, 1.0), (200, 0.25)], "damping": [(100, 1.0), (200, 2.0)]}
    motion = simulate(SHIP, 1500, 5, Push(0.1, 1000), heel=[(300, 0.0), (310, -0.1)], **changes)
    truth = motion.truth(500)
    assert (truth.period_s, truth.gm_m, truth.b1) == pytest.approx((20, 0.3, 2 * SHIP.b1))
    assert motion.gm_m[[0, -1]] == pytest.approx([1.2, 0.3])
    assert motion.roll[-1] == pytest.approx(-0.1, abs=1e-4)
    crossings = np.flatnonzero(np.diff(motion.roll[5010:] > -0.1))
    assert np.diff(crossings[:5]).mean() / 5 == pytest.approx(10 / math.sqrt(0.96), rel=0.01)


@pytest.mark.parametrize(("swing", "grows"), [(0.18, False), (0.22, True)])
def test_parametric_roll_starts_at_mathieus_threshold(swing, grows):
    pitching = Regular(0.0, 2 * SHIP.frequency, pitch=0.05)
    motion = simulate(SHIP, 2000, 2, pitching, angle=1e-4, gm_per_pitch=swing / 0.05)
    assert (np.ptp(motion.roll[-100:]) > np.ptp(motion.roll[400:500])) == grows


@pytest.mark.parametrize("rms_roll", [0.002, 0.15])
def test_a_sea_is_scaled_to_the_wanted_roll(rms_roll):
    ship = Ship.of(10.0, 0.01, b2=0.8, c3=-0.2)
    motion = simulate(ship, 1800, 2, Sea(9.0), Gusts(0.01), rms_roll=rms_roll)
    assert motion.roll.std() == pytest.approx(rms_roll, rel=0.002)
    with pytest.raises(ValueError, match="rms_roll"):
        simulate(ship, 100, 2, angle=0.1, rms_roll=rms_roll)


def test_a_capsize_leaves_finite_numbers():
    motion = simulate(JIANG, 20, 10, angle=1.2)
    assert motion.capsized
    assert np.isfinite([motion.roll, motion.roll_rate, motion.roll_acceleration]).all()
