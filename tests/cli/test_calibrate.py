"""`rollwatch calibrate`: whatever it finds must make the sensor read true."""

import math
import random
import subprocess
import tomllib

import pytest

from drivers.calibration import vertical
from drivers.channels import ACCEL, DEGREE, GYRO
from drivers.channels import STANDARD_GRAVITY as G
from drivers.errors import InputError
from drivers.protocols.registry import make_encoder
from drivers.reading import Reading
from drivers.settings import SensorSettings, settings_for
from drivers.simulated import Ship, simulate
from onboard.cli.calibration import solve
from onboard.cli.calibration.poses import take_poses
from onboard.files.configuration import load_config
from testbed.cli import COMMAND, rollwatch
from testbed.wire import channel, decoded, device

CONFIG = """\
# Model 5512
[vessel]
id = "model"  # painted yellow

[[sensor]]
name = "pot"
port = '{port}'
columns = ["roll:deg"]  # counts, so far

# The load cell
[[sensor]]
name = "cell"
port = "COM4"
columns = ["force:N"]
"""
RAW_IMU = [f"{c}:rad/s" for c in GYRO] + [f"{c}:m/s2" for c in ACCEL]


@pytest.fixture
def config(tmp_path):
    path = tmp_path / "tank.toml"
    path.write_text(CONFIG.format(port="COM3"))
    return path


@pytest.fixture
def capture(tmp_path):
    """Writes what a sensor that is truly set up so sends, in a pose."""
    rng = random.Random(0)

    def write(true_settings, values, noise=1e-4):
        encoder, path = make_encoder(true_settings), tmp_path / f"{rng.random()}.log"
        noisy = ({c: v + rng.gauss(0, noise) for c, v in values.items()} for _ in range(100))
        path.write_bytes(b"".join(encoder.encode(Reading(row)) for row in noisy))
        return path

    return write


def poses(settings, *captures):
    return take_poses(settings, ["pose"] * len(captures), captures, 1.0)


def changed(settings, keys):
    return SensorSettings(**settings.model_dump() | keys)


def heeled(roll):
    accel = {c: -G * part for c, part in zip(ACCEL, vertical(roll, 0.0), strict=True)}
    return {"roll": roll, "pitch": 0.0, **accel, **dict.fromkeys(GYRO, 0.0)}


def test_span_is_saved_and_the_rest_of_the_file_is_kept(config, capture):
    config.write_bytes(config.read_bytes().replace(b"\r", b"").replace(b"\n", b"\r\n"))
    config.chmod(0o640)
    before, mode = config.read_bytes(), config.stat().st_mode
    true = settings_for("ascii", columns=["roll:deg"], scale=-0.05, offset=25.6)
    options = ["--sensor", "pot"]
    for angle in (-10, 0, 15):
        options += ["--at", angle, "--from", capture(true, {"roll": angle * DEGREE})]
    printed = tomllib.loads(rollwatch("calibrate", "span", config, *options).stdout)
    assert printed == pytest.approx({"scale": -0.05, "offset": 25.6}, rel=1e-3)
    assert config.read_bytes() == before

    assert rollwatch("calibrate", "span", config, *options, "--write").returncode == 0
    pot, cell = load_config(config).sensor
    assert (pot.scale, pot.offset, cell.scale) == (printed["scale"], printed["offset"], 1)
    lines = config.read_bytes().splitlines(keepends=True)
    assert b"".join(x for x in lines if not x.startswith((b"scale", b"offset"))) == before
    assert config.stat().st_mode == mode
    assert [path.name for path in config.parent.glob("*tank*")] == ["tank.toml"]


def test_zero_then_one_load_despite_glitches_and_earlier_settings(capture):
    true = settings_for("ascii", columns=["force:kg"], scale=2e-5, offset=3.0)
    unloaded, loaded = capture(true, {"force": 0.0}), capture(true, {"force": 2 * G})
    for path in (unloaded, loaded):
        path.write_bytes(path.read_bytes() + b"0\n8388607\n4194303\n-1\n")
    settings = settings_for("ascii", columns=["force:kg"], scale=7.0, offset=1.0, sign=-1)
    settings = changed(settings, solve.zero(settings, *poses(settings, unloaded), None))
    settings = changed(settings, solve.span(settings, poses(settings, loaded), [2 * G], "force"))
    means = [pose["force"].mean for pose in poses(settings, unloaded, loaded)]
    assert means == pytest.approx([0, 2 * G], abs=1e-3)


@pytest.mark.parametrize(
    ("protocol", "keys", "true"),
    [
        ("xsens", {}, {"bow_axis": "-y", "down_axis": "x"}),
        ("witmotion", {}, {"bow_axis": "x", "down_axis": "-z"}),
        ("ascii", {"columns": RAW_IMU}, {"bow_axis": "z", "down_axis": "-y"}),
        ("tss1", {}, {"bow_axis": "y", "down_axis": "z"}),
        ("nmea0183", {}, {"bow_axis": "-x", "down_axis": "z"}),
        ("ascii", {"columns": ["roll:deg"]}, {"sign": -1}),
    ],
)
def test_mounting(capture, protocol, keys, true):
    mounted = settings_for(protocol, **keys, **true)
    captures = [capture(mounted, heeled(roll)) for roll in (0.01, 0.15)]
    settings = settings_for(protocol, **keys)
    assert solve.mounting(settings, *poses(solve.unmounted(settings), *captures)) == true


def test_gyro_bias_and_level_of_a_raw_imu(capture):
    bias = {"gyro_x": 0.01, "gyro_y": -0.02, "gyro_z": 0.03, "accel_y": 0.3}
    rest = capture(settings_for("ascii", columns=RAW_IMU, down_axis="-z", offset=bias), heeled(0.0))
    settings = settings_for("ascii", columns=RAW_IMU, down_axis="-z")
    settings = changed(settings, solve.gyro_bias(settings, *poses(settings, rest)))
    settings = changed(settings, solve.zero(settings, *poses(settings, rest), None))
    assert settings.offset == pytest.approx(bias | {"accel_x": 0}, abs=1e-4)


def test_poses_that_cannot_tell_are_refused(capture, tmp_path):
    pot = settings_for("ascii", columns=["roll:deg"])
    same = poses(pot, *(capture(pot, {"roll": 0.1}) for _ in range(2)))
    with pytest.raises(InputError, match="hardly differs"):
        solve.span(pot, same, [0, 0.2], "roll")
    with pytest.raises(InputError, match="hardly changed"):
        solve.mounting(pot, *same)
    with pytest.raises(InputError, match="no gyro"):
        solve.gyro_bias(pot, same[0])
    three = poses(pot, *(capture(pot, {"roll": roll}) for roll in (0, 0.1, 0.2)))
    with pytest.raises(InputError, match="straight line"):
        solve.span(pot, three, [0, 0.2, 0.1], "roll")
    (tmp_path / "rolling").write_text("".join(f"{math.sin(n / 20)}\n" for n in range(100)))
    gyro = settings_for("ascii", columns=["roll_rate:deg/s"])
    with pytest.raises(InputError, match="moved"):
        solve.gyro_bias(gyro, *poses(gyro, tmp_path / "rolling"))


@pytest.mark.system
def test_live_with_a_line_for_each_pose(config):
    counts = [0]
    with device(lambda _: b"%d\n" % counts[0], None) as port:
        config.write_text(CONFIG.format(port=port.address))
        options = ["--sensor", "pot", "--at", "0", "--at", "10", "--seconds", "1"]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        command = [*COMMAND, "calibrate", "span", config, *options]
        with subprocess.Popen(command, text=True, bufsize=1, **pipes) as process:
            for angle, count in ((0, 500), (10, 700)):
                assert f"at {angle} deg" in process.stderr.readline()
                counts[0] = count
                process.stdin.write("\n")
            keys = tomllib.loads(process.stdout.read())
    assert keys == {"scale": 0.05, "offset": -25}
    readings, _ = decoded("ascii", b"600", columns=["roll:deg"], **keys)
    assert channel(readings, "roll") == pytest.approx([5 * DEGREE])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["zero"], "add --sensor"),
        (["zero", "--sensor", "pott"], "did you mean 'pot'"),
        (["span", "--sensor", "pot", "--at", "0"], "two different values"),
    ],
)
def test_a_mistake_is_named(config, options, words):
    done = rollwatch("calibrate", options[0], config, *options[1:])
    assert (done.returncode, words in done.stderr) == (2, True)


def test_gyradius_from_a_decay_and_a_known_gm(config, tmp_path):
    ship, rng = Ship.of(period_s=8.0, damping_ratio=0.03, gm_m=0.9), random.Random(0)
    motion = simulate(ship, 140, 10, angle=0.15)
    rows = (
        f"{t},{roll + rng.gauss(0, 3e-4)}\n"
        for t, roll in zip(motion.time, motion.roll, strict=True)
    )
    (tmp_path / "decay.csv").write_text("time [s],roll [rad]\n" + "".join(rows))
    options = ["--gm", 0.9, "--from", tmp_path / "decay.csv", "--write"]
    done = rollwatch("calibrate", "gyradius", config, *options)
    assert done.returncode == 0, done.stderr
    vessel = load_config(config).vessel
    assert vessel.roll_gyradius_m == pytest.approx(ship.gyradius_m, rel=0.003)
    assert 0.01 <= vessel.roll_gyradius_tolerance < 0.02
