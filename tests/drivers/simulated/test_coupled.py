import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from drivers.simulated.coupled import (
    AntiRollTank,
    CoupledShip,
    Fins,
    Helm,
    SensorPlace,
    ServoFins,
    WaveSystem,
    hull_family,
    jagged_sea,
    read_buoy,
    read_hull,
    sail,
)

G = 9.80665
TRAWLER = CoupledShip(hull_family()["trawler_1"], 9.0, 0.8, 0.04)


def swell(period_s, from_deg):
    """Long-crested waves in a band 2 % wide."""
    frequency = 2 * math.pi / period_s * np.array([0.99, 1.01])
    return [WaveSystem(frequency, np.ones(2), np.full((2, 24), math.radians(from_deg)))]


def ratio(output, reference):
    """The complex amplitude of one narrow-band signal over that of another."""
    window = np.hanning(len(output))
    first, second = (np.fft.rfft(window * (each - each.mean())) for each in (output, reference))
    return (first @ second.conj()) / (second @ second.conj())


def peak_frequency(roll, rate_hz):
    hertz, density = signal.welch(roll, rate_hz, nperseg=512, nfft=4096)
    weight = (density * (hertz > 0.04)) ** 3
    return 2 * math.pi * (hertz @ weight) / weight.sum()


def wind_sea(period_s=7.0):
    return [jagged_sea(np.random.default_rng(0), period_s, 1.5, 80)]


@pytest.mark.parametrize("name", ["inshore_2", "ferry_1", "bulk_3"])
def test_in_very_long_beam_waves_she_follows_the_surface(name):
    hull = hull_family()[name]
    ship = CoupledShip(hull, 10.0, 10 * hull.design_gm)
    motion = sail(ship, 20_000, 0.2, swell(70, 90))
    number = (2 * math.pi / 70) ** 2 / G
    assert ratio(motion.heave, motion.wave) == pytest.approx(1, abs=0.02)
    # A crest that comes from starboard first lifts that side, which is a negative roll.
    assert ratio(motion.roll, motion.wave) / number == pytest.approx(-1j, abs=0.1)
    assert motion.accel_y.std() < 0.1 * G * motion.roll.std()


def test_in_very_long_head_waves_the_bow_rises_before_the_crest():
    motion = sail(TRAWLER, 20_000, 0.2, swell(50, 0))
    number = (2 * math.pi / 50) ** 2 / G
    assert ratio(motion.pitch, motion.wave) / number == pytest.approx(1j, abs=0.08)
    assert motion.roll.std() < 0.01 * motion.pitch.std()


@pytest.mark.parametrize(("from_deg", "sign"), [(0, 1), (180, -1)])
def test_she_meets_waves_at_the_encounter_frequency(from_deg, sign):
    own = 2 * math.pi / 8
    motion = sail(TRAWLER, 3000, 2, swell(8, from_deg), speed=4.0)
    assert peak_frequency(motion.heave, 2) == pytest.approx(own + sign * own**2 * 4 / G, rel=0.02)


def test_gusts_ring_her_at_the_stated_frequency_before_and_after_a_loss_of_gm():
    motion = sail(TRAWLER, 14_400, 2, [], gust_heel=0.01, gm=[(7200, 1), (7210, 0.5)])
    before, after = np.split(motion.roll[:-1], 2)
    assert peak_frequency(before, 2) == pytest.approx(motion.c1[0] ** 0.5, rel=0.02)
    assert peak_frequency(after, 2) == pytest.approx(motion.c1[-1] ** 0.5, rel=0.03)
    assert motion.c1[-1] / motion.c1[0] == pytest.approx(0.5, rel=0.03)
    assert motion.gm_m[[0, -1]] == pytest.approx([0.8, 0.4])


def test_the_sensors_place_adds_the_rigid_body_terms():
    centre = sail(TRAWLER, 300, 20, wind_sea())
    away = sail(TRAWLER, 300, 20, wind_sea(), place=SensorPlace(8.0, 2.0, 5.0))
    assert away.heave == pytest.approx(centre.heave + 8 * centre.pitch - 2 * centre.roll)
    expected = 5 * centre.roll_acceleration + 8 * np.gradient(centre.yaw_rate, centre.step_s)
    assert np.std(away.accel_y - centre.accel_y - expected) < 0.01 * expected.std()


@pytest.mark.parametrize(
    "stabiliser", [AntiRollTank(0.25, 1.0, 0.2), Fins(0.2, 0.2), ServoFins(0.2, 0.0, 5.0, 0.1)]
)
def test_a_stabiliser_damps_her_resonance_and_leaves_her_gm(stabiliser):
    ship = replace(TRAWLER, stabilisers=[stabiliser])
    waves = swell(TRAWLER.period_s, 90)
    assert sail(ship, 900, 2, waves).roll.std() < 0.4 * sail(TRAWLER, 900, 2, waves).roll.std()
    assert ship.equivalent_damping_ratio(0) > 0.15
    assert stabiliser.moments(np.zeros(1))[0] == pytest.approx(0)


def test_her_damping_is_as_asked_at_rest_and_grows_with_speed():
    assert TRAWLER.equivalent_damping_ratio(0) == pytest.approx(0.04, rel=0.05)
    assert TRAWLER.equivalent_damping_ratio(5) > 0.045


def test_a_turn_heels_her_outwards_and_keeps_the_seas_height():
    course = [(600, 0), (720, 120)]
    calm = sail(TRAWLER, 1200, 2, [], speed=5.0, course_deg=course)
    assert calm.roll[1320] < -0.005
    assert calm.yaw_rate[1320] == pytest.approx(math.radians(1))
    assert calm.heading[-1] == pytest.approx(math.radians(120))
    circling = sail(TRAWLER, 7200, 2, wind_sea(), speed=3.0, course_deg=[(0, 0), (7200, 1500)])
    assert 4 * circling.wave.std() == pytest.approx(1.5, rel=0.08)


def test_a_wandering_helm_heels_her_only_with_way_on():
    ship = replace(TRAWLER, helm=Helm(wander=0.05))
    assert sail(ship, 900, 2, [], speed=5.0).roll.std() > 1e-3
    assert not sail(ship, 900, 2, []).roll.any()


def test_a_gm_of_zero_is_refused():
    with pytest.raises(ValueError, match="GM must stay above zero"):
        sail(TRAWLER, 100, 2, [], gm=[(0, 1), (50, 0)])


def test_a_real_hull_moves_as_its_own_matrices_say(data):
    path = data / "hulls" / "supply.npz"
    hull, source = read_hull(path), np.load(path)
    ship = CoupledShip(hull, 19.2, hull.design_gm * 19.2, 0.0, gyradius=0.35)
    row = 26
    omega = source["omega"][row]
    inertia = source["mass"] + source["added"][0, row]
    impedance = source["stiffness"] - omega**2 * inertia + 1j * omega * source["damping"][0, row]
    _, _, down, roll, pitch, _ = np.linalg.solve(impedance, source["force"][0, row, 12])
    motion = sail(ship, 3000, 2, swell(2 * math.pi / omega, -60))
    for measured, expected in ((motion.heave, -down), (motion.roll, roll), (motion.pitch, pitch)):
        assert ratio(measured, motion.wave) == pytest.approx(expected, rel=0.1)


def test_a_buoys_directions_keep_its_first_moment(data):
    path = data / "hulls" / "spectra.npz"
    source = np.load(path)
    first = source["first"][source["station"] == "41010"][0]
    system = read_buoy(path, "41010")[0]
    peak = system.density.argmax()
    assert np.exp(1j * system.directions[peak]).mean() == pytest.approx(first[peak], abs=0.05)
