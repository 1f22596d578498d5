"""Heave, heading, lateral acceleration and yaw rate in tables."""

import numpy as np
import pytest
from scipy.io import savemat

from onboard.files.options import ReadOptions
from onboard.files.source import play
from onboard.stream.sampler import sample_events
from testbed.tables import ROLL_DEG, TIME, assert_is_the_decay, load, write

WAVE = np.sin(2 * TIME).round(6)


def table(folder, columns):
    columns = {"time [s]": TIME.round(2), "roll [deg]": ROLL_DEG} | columns
    rows = (",".join(map(str, row)) for row in zip(*columns.values(), strict=True))
    return write(folder, "\n".join([",".join(columns), *rows]))


@pytest.mark.parametrize(
    ("header", "signal", "factor"),
    [
        ("heave [m]", "heave", 1),
        ("MRU Heave (cm)", "heave", 0.01),
        ("z_mm", "heave", 0.001),
        ("ay [g]", "accel_y", 9.80665),
        ("AccY (m/s²)", "accel_y", 1),
        ("Sway acceleration [m/s^2]", "accel_y", 1),
        ("lateral_acc_g", "accel_y", 9.80665),
        ("Yaw rate (°/s)", "yaw_rate", np.pi / 180),
        ("ROT [deg/min]", "yaw_rate", np.pi / 180 / 60),
        ("r [rad/s]", "yaw_rate", 1),
        ("HDG [deg]", "heading", np.pi / 180),
        ("True heading (rad)", "heading", 1),
    ],
)
def test_usual_names_are_read(tmp_path, header, signal, factor):
    record = load(table(tmp_path, {header: WAVE})).record
    assert_is_the_decay(record)
    assert list(record.signals) == ["roll", signal]
    np.testing.assert_allclose(record.signals[signal], factor * WAVE, atol=1e-9)


OTHER_THINGS = (
    "z|z [g]|r|r [m]|yaw [deg]|sway [m]|heave [m/s]|heave rate [m/s]|heave std [m]|pitch [%]|"
    "wave heading [deg]|magnetic heading [deg]|COG [deg]|rot [deg]|free acc y [m/s2]|ax [g]"
)


@pytest.mark.parametrize("header", OTHER_THINGS.split("|"))
def test_another_quantity_is_neither_taken_nor_offered(tmp_path, caplog, header):
    assert list(load(table(tmp_path, {header: WAVE})).record.signals) == ["roll"]
    assert not caplog.text


@pytest.mark.parametrize("option", ["pitch=pitch:deg", "heave=Heave:m", "heading=HDG:deg"])
def test_a_column_with_no_unit_comes_with_the_option_that_keeps_it(tmp_path, caplog, option):
    signal, name = option.partition(":")[0].split("=")
    path = table(tmp_path, {name: WAVE})
    assert list(load(path).record.signals) == ["roll"]
    assert f"add --column {option}" in caplog.text
    assert list(load(path, option).record.signals) == ["roll", signal]


def test_a_slow_heading_through_north_is_the_same_in_identify_and_replay(tmp_path):
    true = 355 + TIME
    cells = [f"{h % 360:.2f}" if i % 25 == 3 else "" for i, h in enumerate(true)]
    path = table(tmp_path, {"heading [deg]": cells, "heave [m]": WAVE})
    playback = play(path, ReadOptions())
    for record in (load(path).record, sample_events(next(playback.runs), playback.sensors)):
        assert_is_the_decay(record)
        np.testing.assert_allclose(np.degrees(record.heading[3:-22]), true[3:-22], atol=1e-6)
        np.testing.assert_allclose(record.heave, WAVE, atol=1e-9)
        assert np.isfinite(record.heading).all()


@pytest.mark.parametrize("down", [1, -1])
def test_gravity_orients_an_imu_that_stands_next_to_the_roll(tmp_path, down):
    imu = {"ax [m/s2]": 0 * WAVE, "ay [m/s2]": down * WAVE, "az [m/s2]": -down * (9.8 + WAVE)}
    record = load(table(tmp_path, imu | {"gz [rad/s]": down * WAVE})).record
    assert_is_the_decay(record)
    np.testing.assert_allclose([record.accel_y, record.yaw_rate], [WAVE, WAVE], atol=1e-9)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"heading [deg]": ["12°30'N"] * 600}, "heading is left out"),
        ({"heave 1": WAVE, "Heave [m]": WAVE, "MRU heave [m]": WAVE}, "several columns"),
        ({"ax [g]": 1 + 0 * WAVE, "ay [g]": WAVE, "az [g]": 0 * WAVE}, "z axis is not vertical"),
        ({"heave [m]": [-9999] * 600, "heading [deg]": [511] * 600}, ""),
        ({"heave [m]": [0] * 600}, ""),
    ],
)
def test_an_unusable_column_does_not_stop_the_roll_being_read(tmp_path, caplog, columns, words):
    record = load(table(tmp_path, columns)).record
    assert_is_the_decay(record)
    assert list(record.signals) == ["roll"]
    assert words in caplog.text


def test_a_shorter_matlab_vector_is_left_out(tmp_path, caplog):
    savemat(tmp_path / "run.mat", {"time": TIME, "roll_deg": ROLL_DEG, "heave_m": WAVE[::10]})
    assert_is_the_decay(load(tmp_path / "run.mat").record)
    assert "heave is left out" in caplog.text
