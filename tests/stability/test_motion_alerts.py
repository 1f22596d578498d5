import math

import numpy as np
import pytest

from drivers.reading import Reading
from drivers.simulated import Gusts, Push, Regular, Sea, Ship, simulate
from drivers.simulated.sensors import Errors, Sensor, gyro, potentiometer
from onboard.engine.core import Engine
from onboard.engine.offline import replay
from onboard.events import Batch, Tick
from onboard.messages.command import Command
from testbed.events import UTC_S, by_topic, config, played, raised, run, seconds

SHIP = Ship.of(8.0, 0.03, gm_m=1.0, b2=0.2)
ANGLE = [potentiometer(5)]
DEGREE = math.radians(1)


def feed(engine, degrees, start=0):
    """The large_roll messages, each with the index of the reading that caused it."""
    return [
        (k, payload)
        for k, angle in enumerate(degrees, start)
        for topic, payload in engine.handle(
            Batch("a", k / 20, [Reading({"roll": angle * DEGREE}, k / 20)])
        )
        if topic == "alert/large_roll"
    ]


@pytest.fixture
def engine():
    engine = Engine(config())
    engine.handle(Tick(0.0, 0.0))
    return engine


def test_large_roll_is_raised_by_the_very_reading_that_crosses(engine):
    angles = np.append(np.zeros(200), -22 * np.sin(np.arange(60) * np.pi / 80))
    ((index, alert),) = feed(engine, angles)
    assert index == np.argmax(angles <= -20)
    assert alert.elapsed_s == pytest.approx(index / 20)
    assert (alert.priority, alert.severity, "to port" in alert.message) == ("alarm", 3, True)


def test_a_glitch_is_no_large_roll_but_a_jump_that_stays_is(engine):
    assert not feed(engine, [0] * 50 + [70] + [0] * 50)
    assert [k for k, _ in feed(engine, [30] * 5, start=101)] == [102]


def test_wild_readings_in_a_row_are_no_large_roll_and_do_not_delay_one(engine):
    calm = [0] * 30
    assert not feed(engine, [*calm, 50, 50, 50, *calm, 21, *calm, 21, 42, *calm, *[-30] * 9, *calm])
    rising = 22 * np.sin(np.arange(60) * np.pi / 80)
    crossing = np.argmax(rising >= 20)
    rising[crossing - 2] = 0
    assert [k for k, _ in feed(engine, rising, start=200)] == [200 + crossing]


def test_an_acknowledged_alarm_stays_lit_and_sounds_again_when_it_worsens(engine):
    feed(engine, np.linspace(0, 21, 40))
    ((_, alert),) = engine.handle(Command(command="acknowledge", alert="large_roll"))
    assert (alert.active, alert.acknowledged) == (True, True)
    ((_, worse),) = feed(engine, np.linspace(21, 27, 20), start=40)
    assert (worse.acknowledged, worse.since) == (False, alert.since)


@pytest.mark.parametrize("sensors", [ANGLE, [gyro(10)]], ids=["angle", "rate"])
def test_large_roll_is_one_alert_that_ends_when_she_settles(sensors):
    topics = run(simulate(SHIP, 300, 10, Regular(0.045, 0.78, level=[(100, 1), (110, 0)])), sensors)
    states = [alert.active for alert in topics["alert/large_roll"]]
    assert (states[0], all(states[1:-1]), len(states) > 2, states[-1]) == (False, True, True, False)


@pytest.mark.system
def test_a_cargo_shift_is_a_list_and_a_turn_is_not():
    turn = [(200, 0), (210, 8 * DEGREE), (290, 8 * DEGREE), (300, 0)]
    heel = [*turn, (900, 0), (905, -7 * DEGREE)]
    topics = run(simulate(SHIP, 1400, 5, Sea(7.0, 1.0), heel=heel, seed=1), ANGLE)
    (alert,) = raised(topics, "list")
    assert 900 < alert.elapsed_s < 900 + 32 * SHIP.period_s
    assert "to port" in alert.message
    assert topics["stability"][-1].heel_rad == pytest.approx(-7 * DEGREE, rel=0.1)


def test_a_sensor_that_has_never_moved_shows_no_list():
    stuck = Sensor("stuck", {"roll": Errors(bias=9 * DEGREE)}, 5)
    assert not raised(run(simulate(SHIP, 600, 5), [stuck]), "list")


@pytest.mark.system
def test_lasting_roll_at_her_own_period_is_synchronous_and_a_decay_is_not():
    swell = Regular(0.02, SHIP.frequency, level=[(400, 0), (440, 1)])
    motion = simulate(SHIP, 800, 10, Push(18 * DEGREE, release_s=30), swell)
    alerts = raised(run(motion, [potentiometer(10)], SHIP, methods=["fit"]), "synchronous_roll")
    assert alerts[0].elapsed_s > 440
    assert alerts[-1].priority == "warning"


@pytest.mark.parametrize("release_deg", [14, 19, 30])
@pytest.mark.system
def test_a_second_decay_is_not_synchronous_either(release_deg):
    model = Ship.of(1.5, 0.014, gm_m=0.05)
    pushes = [Push(release_deg * DEGREE, release_s=at_s) for at_s in (5, 80)]
    topics = run(simulate(model, 120, 50, *pushes), [potentiometer(50)], methods=["extinction"])
    assert not raised(topics, "synchronous_roll")


def test_a_dead_sensor_does_not_end_an_alarm():
    motion = simulate(SHIP, 400, 10, Regular(0.045, 0.78, level=[(100, 1), (110, 0)]))
    topics = run(motion, [potentiometer(10, dropouts=[(90, 300)])])
    (ended,) = [alert for alert in topics["alert/large_roll"][1:] if not alert.active]
    assert 300 + 4 * SHIP.period_s < ended.elapsed_s < 400


@pytest.mark.system
def test_parametric_roll_is_raised_before_fifteen_degrees():
    ship = Ship.of(20.0, 0.025, gm_m=1.5, b2=0.4)
    head_sea = Regular(0.0, 2 * ship.frequency, pitch=2.5 * DEGREE, level=[(900, 0), (920, 1)])
    waves = Sea(9.0, 2.5, direction_deg=20, spread_deg=15)
    motion = simulate(ship, 1500, 4, head_sea, waves, Gusts(0.003), gm_per_pitch=10.0, seed=2)
    both = Sensor("mru", {"roll": Errors(noise=3e-4), "pitch": Errors(noise=3e-4)}, 4)
    (alarm,) = raised(run(motion, [both]), "parametric_roll", ["alarm"])
    assert 920 < alarm.elapsed_s < motion.time[np.argmax(np.abs(motion.roll) > 15 * DEGREE)]


def test_fast_parametric_roll_is_raised_at_the_first_peak_past_the_limit():
    time = np.arange(0, 520, 0.25)
    # The peaks at 500, 505 and 510 s are of 5.6°, 9° and 14.4°.
    size = np.maximum(9 * 1.6 ** ((np.minimum(time, 510) - 505) / 5), 0.3) * DEGREE
    roll, pitch = size * np.cos(0.2 * np.pi * time), 2 * DEGREE * np.cos(0.4 * np.pi * time)
    events = []
    for at_s, *angles in np.column_stack([time, roll, pitch]).tolist():
        reading = Reading(dict(zip(("roll", "pitch"), angles, strict=True)), at_s)
        events += [Tick(at_s, UTC_S + at_s), Batch("mru", at_s, [reading])]
    alarm = raised(by_topic(replay(config(methods=[]), events)), "parametric_roll", ["alarm"])[0]
    assert 505 < seconds(alarm) < 510


def swinging(degrees, channel="roll", gap=(0, 0), counted=True, end_s=1300):
    """The messages from a roll of 10 s, whose amplitude is given at some times, with one gap."""
    time = np.arange(0, end_s, 0.25)
    roll = np.interp(time, *zip(*degrees, strict=True)) * DEGREE * np.sin(0.2 * np.pi * time)
    values = roll if channel == "roll" else np.gradient(roll, time)
    stamps = time if counted else np.where(time < gap[1], time, time - gap[1] + gap[0])
    stream = []
    for at_s, stamp, value in zip(time.tolist(), stamps.tolist(), values.tolist(), strict=True):
        stream += [Tick(at_s, UTC_S + at_s)] * (at_s % 1 == 0)
        stream += [Batch("a", at_s, [Reading({channel: value}, stamp)])] * (
            not gap[0] <= at_s < gap[1]
        )
    return by_topic(replay(config(methods=[]), stream))


@pytest.mark.parametrize("counted", [True, False])
@pytest.mark.parametrize(
    ("gap", "eased_s"), [((110, 1000), 60), ((113, 1002), 1003), ((0, 1002), 1003)]
)
@pytest.mark.system
def test_after_a_silence_an_alarm_ends_when_five_quiet_periods_are_seen(gap, eased_s, counted):
    topics = swinging([(eased_s, 25), (eased_s + 2, 2)], gap=gap, counted=counted)
    assert raised(topics, "large_roll")
    last = topics["alert/large_roll"][-1]
    assert not last.active
    assert 1040 < seconds(last) < 1080


@pytest.mark.parametrize("counted", [True, False])
@pytest.mark.system
def test_roll_from_before_a_long_silence_is_not_recent(counted):
    topics = swinging([(400, 15), (900, 2)], gap=(400, 1000), counted=counted)
    peaks = [s.peak_port_rad for s in topics["stability"] if seconds(s) > 1000 and s.peak_port_rad]
    assert max(peaks) == pytest.approx(2 * DEGREE, rel=0.05)


def test_a_push_for_a_decay_test_is_not_parametric():
    time = np.arange(0, 300, 0.25)
    # She is all but still, with a ripple that happens to grow; then heeled, held and let go.
    ripple = np.interp(time, [0, 100], [0.02, 0.2]) * np.sin(0.2 * np.pi * time) * (time < 100)
    since = np.maximum(time - 130, 0)
    pushed = np.interp(time, [100, 115], [0, 12]) * np.exp(-0.02 * since)
    roll = (ripple + pushed * np.cos(0.2 * np.pi * since)) * DEGREE
    assert not raised(played(np.column_stack([time, roll])), "parametric_roll")


def test_a_sea_that_got_up_during_a_silence_is_not_parametric():
    topics = swinging([(400, 1), (1000, 8), (1100, 12)], gap=(400, 1000))
    assert not raised(topics, "parametric_roll")


@pytest.mark.parametrize("gap", [(202.5, 207.5), (202.5, 407.5), (201, 406)])
@pytest.mark.parametrize(("degrees", "alarm"), [(17, False), (23, True)])
@pytest.mark.system
def test_a_gap_in_a_rate_neither_makes_nor_hides_a_large_roll(gap, degrees, alarm):
    amplitude = [(0, 0), (30, 17), (gap[0], 17), (gap[1], degrees)]
    topics = swinging(amplitude, "roll_rate", gap, end_s=600)
    first = [seconds(alert) - gap[1] < 20 for alert in raised(topics, "large_roll")[:1]]
    assert first == [True] * alarm


def building_up(ramp_periods, pitch_deg=None):
    """The messages from beam waves at her period of 10 s, which set in at 400 s in a calm."""
    ship = Ship.of(10.0, 0.04, gm_m=1.0, b2=0.3)
    waves = Regular(0.02, ship.frequency, level=[(400, 0), (400 + 10 * ramp_periods, 1)])
    motion = simulate(ship, 750, 4, waves, Gusts(0.001))
    events = []
    for at_s, roll in zip(motion.time.tolist(), motion.roll.tolist(), strict=True):
        pitch = {"pitch": pitch_deg * DEGREE * np.cos(0.4 * np.pi * at_s)} if pitch_deg else {}
        events += [
            Tick(at_s, UTC_S + at_s),
            Batch("a", at_s, [Reading({"roll": roll} | pitch, at_s)]),
        ]
    return by_topic(replay(config(methods=[]), events))


@pytest.mark.parametrize(("ramp_periods", "pitch_deg"), [(1, None), (15, None), (8, 0.1)])
def test_regular_beam_waves_that_build_up_are_not_parametric(ramp_periods, pitch_deg):
    topics = building_up(ramp_periods, pitch_deg)
    assert raised(topics, "synchronous_roll")
    assert not raised(topics, "parametric_roll")


def test_forced_roll_that_creeps_up_after_a_pause_is_not_parametric():
    amplitude = [(0, 0.5), (400, 0.5), (450, 7.5), (480, 7.5), (540, 9.5)]
    assert not raised(swinging(amplitude, end_s=600), "parametric_roll")


def test_groups_of_waves_raise_synchronous_roll_once_and_it_ends_with_them():
    groups = [(at_s, 14 if at_s % 200 < 100 else 4) for at_s in range(0, 700, 10)]
    alerts = swinging([*groups, (720, 1)], end_s=1000)["alert/synchronous_roll"]
    assert [alert.active for alert in alerts[1:]] == [True] * (len(alerts) - 2) + [False]
    assert 700 < alerts[-1].elapsed_s < 900
