import numpy as np

from drivers.simulated.coupled import CoupledShip, SensorPlace, hull_family, jagged_sea, sail
from drivers.simulated.sensors import Errors, Sensor
from testbed.events import raised, run


def test_a_sudden_loss_is_published_before_the_long_window_shows_it():
    ship = CoupledShip(hull_family()["trawler_4"], breadth_m=9.0, gm_m=0.8, damping_ratio=0.06)
    sea = [jagged_sea(np.random.default_rng(1), 7.0, 1.5, from_deg=70)]
    loss_s = 300 * ship.period_s
    end_s, gm = loss_s + 25 * ship.period_s / 0.7**0.5, [(loss_s, 1.0), (loss_s + 5, 0.7)]
    motion = sail(ship, end_s, 2, sea, place=SensorPlace(height_m=3.0), gm=gm, seed=1)
    noise = {"roll": 5e-4, "pitch": 5e-4, "heave": 0.01, "heading": 5e-4, "accel_y": 0.01}
    sensor = Sensor("mru", {name: Errors(noise=sd) for name, sd in noise.items()}, 2)
    vessel = {"stabiliser": "none", "breadth_m": 9.0, "sensor_height_m": 3.0}
    topics = run(motion, [sensor], motion.ship, ["spectral"], read_s=2, vessel=vessel)
    before = [each.gm_m for each in topics["stability"] if each.valid and each.elapsed_s < loss_s]
    assert min(before) > 0.85 * 0.8 > topics["stability"][-1].gm_m
    assert all(alert.elapsed_s > loss_s for alert in raised(topics, "gm_drop"))
    assert topics["curve/spectral"][-1].recent_posterior_y
