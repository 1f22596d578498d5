"""Workbooks, MATLAB, TDMS, OpenFOAM, sensor logs and the real recordings."""

import sys
from datetime import datetime, timedelta

import nptdms
import numpy as np
import openpyxl
import pytest
from scipy import io

from drivers.errors import InputError
from drivers.protocols.registry import make_encoder
from drivers.reading import Reading
from drivers.settings import SensorSettings, settings_for
from onboard.files.options import ReadOptions
from onboard.files.source import play
from onboard.outputs.recording.format import RecordingHeader
from onboard.outputs.recording.write import RecordingWriter
from testbed.tables import ROLL_DEG, TIME, assert_is_the_decay, load, rows, write


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["A cover page", 3])
    for name, table in sheets.items():
        page = book.create_sheet(name)
        for row in table:
            page.append(row)
    book.save(path)
    return path


def test_a_workbook_is_read_from_the_sheet_that_holds_roll(tmp_path):
    top = [["Run 7"], [], [None, "Time", "Roll"], [None, "s", "deg"]]
    pairs = list(zip(TIME.tolist(), ROLL_DEG.tolist(), strict=True))
    start = datetime(2024, 3, 1, 12)
    path = workbook(
        tmp_path / "run.xlsx",
        numbers=top + [[None, t, r] for t, r in pairs],
        dates=[["When", "Heel (°)"], *([start + timedelta(seconds=t), r] for t, r in pairs)],
        text=[["t [s]", "roll [deg]"], *([t, str(r).replace(".", ",")] for t, r in pairs)],
    )
    for sheet in (None, "dates", "text"):
        assert_is_the_decay(load(path, sheet=sheet).record)
    with pytest.raises(InputError, match="'numbers', 'dates'"):
        load(path, sheet="other")


@pytest.mark.parametrize(
    ("variables", "columns"),
    [
        ({"t": TIME, "roll_deg": ROLL_DEG, "note": "text", "other": np.ones(7)}, []),
        ({"run": {"time": TIME, "phi": ROLL_DEG}}, ["roll=phi:deg"]),
        ({"data": np.c_[TIME, ROLL_DEG]}, ["time=data.1:s", "roll=data.2:deg"]),
        ({"Fs": 50, "roll": ROLL_DEG[:, None]}, ["roll=roll:deg"]),
    ],
)
@pytest.mark.parametrize("compressed", [False, True])
def test_matlab(tmp_path, variables, columns, compressed):
    io.savemat(tmp_path / "run.mat", variables, do_compression=compressed)
    assert_is_the_decay(load(tmp_path / "run.mat", *columns).record)


def test_matlab_vectors_of_two_lengths_are_refused(tmp_path):
    io.savemat(tmp_path / "run.mat", {"t": TIME[1:], "roll_deg": ROLL_DEG}, format="4")
    with pytest.raises(InputError, match="differ in length"):
        load(tmp_path / "run.mat")


def test_tdms(tmp_path, monkeypatch):
    path = tmp_path / "run.tdms"
    waveform = {"wf_increment": 0.02, "unit_string": "deg"}
    with nptdms.TdmsWriter(str(path)) as writer:
        for part in np.split(ROLL_DEG, 3):
            writer.write_segment(
                [
                    nptdms.ChannelObject("Setup", "Gain", np.ones(3)),
                    nptdms.ChannelObject("Motion", "Slow", np.ones(2), {"wf_increment": 2.0}),
                    nptdms.ChannelObject("Motion", "Roll", part, waveform),
                ]
            )
    assert_is_the_decay(load(path).record)
    monkeypatch.setitem(sys.modules, "nptdms", None)
    with pytest.raises(InputError, match=r"rollwatch\[tdms\]"):
        load(path)


@pytest.mark.parametrize(("unit", "scale"), [("degrees", 1.0), ("radians", np.pi / 180)])
def test_openfoam_rigid_body_state(tmp_path, unit, scale):
    top = (
        f"# Motion State\n# Angle Units   : {unit}\n"
        "# Time          \tcentreOfRotation\tcentreOfMass\trotation\tvelocity\tomega\n"
    )
    form = "{t:<16.6g}\t(1 0 0.2)\t(1 0 0.2)\t({r:.15e} 0 0)\t(0 0 0)\t(%r 0 0)" % (180 * scale)
    path = write(tmp_path, top + rows(form, roll=ROLL_DEG * scale), "sixDoFRigidBodyState.dat")
    record = load(path).record
    assert_is_the_decay(record)
    assert record.roll_rate[0] == pytest.approx(np.pi)
    assert not load(path, "roll=rotation.y").record.roll.any()


def frames(protocol):
    encoder = make_encoder(settings_for(protocol))
    return [encoder.encode(Reading({"roll": r, "pitch": 0.0})) for r in np.radians(ROLL_DEG)]


def assert_follows_the_decay(record):
    assert record.step_s == pytest.approx(0.02, rel=1e-3)
    assert len(record) >= 598
    np.testing.assert_allclose(np.degrees(record.roll[:598]), ROLL_DEG[:598], atol=0.011)


@pytest.mark.parametrize("protocol", ["nmea0183", "tss1", "em3000", "witmotion"])
def test_a_log_with_no_time_needs_a_rate(tmp_path, protocol):
    path = write(tmp_path, b"".join(frames(protocol)), "run.log")
    with pytest.raises(InputError, match=f"{protocol} log has no time stamps; add --sample-rate"):
        load(path)
    assert_follows_the_decay(load(path, sample_rate_hz=50).record)


@pytest.mark.parametrize("encoding", ["ascii", "utf-16"])
def test_a_stamped_log(tmp_path, encoding):
    lines = [
        f"{1709337595 + t:.3f} {frame.decode()}"
        for t, frame in zip(TIME, frames("nmea0183"), strict=True)
    ]
    loaded = load(write(tmp_path, "".join(lines).encode(encoding), "run.log"))
    assert_follows_the_decay(loaded.record)
    assert loaded.utc_s == 1709337595


def test_a_configured_sensor_reads_and_calibrates_its_own_log(tmp_path):
    cell = SensorSettings(name="cell", port="COM1", columns=["force:N"])
    pot = SensorSettings(name="pot", port="COM2", columns=["time:ms", "roll:deg"], scale=0.01)
    path = write(tmp_path, rows("{t:.0f},{r:.0f}", TIME * 1000, ROLL_DEG * 100))
    assert_follows_the_decay(load(path, sensors=[cell, pot]).record)


def test_labelled_lines_are_a_log(tmp_path):
    path = write(tmp_path, rows("t:{t:.2f} ang:{r:.4f}"))
    assert_follows_the_decay(load(path, "time=t:s", "roll=ang:deg", protocol="ascii").record)
    assert_follows_the_decay(load(path, "time=t:s", "roll=ang:deg").record)


def test_lines_that_name_their_channel_and_unit_need_no_options(tmp_path):
    path = write(tmp_path, rows("10:00:{t:06.3f} -> roll: {r:.4f} deg"))
    assert_follows_the_decay(load(path).record)


def test_a_recording(tmp_path):
    events = list(next(play(write(tmp_path, "t [s],roll [deg]\n" + rows()), ReadOptions()).runs))
    folder = tmp_path / "recordings"
    folder.mkdir()
    writer = RecordingWriter(folder, RecordingHeader(vessel="a", run="1", tick=events[0]), 10**8)
    writer.append(events[1:])
    writer.close()
    assert_follows_the_decay(load(folder).record)
    assert list(next(play(folder, ReadOptions()).runs)) == events


def test_the_wrong_protocol_is_named(tmp_path):
    with pytest.raises(InputError, match="no xsens frame"):
        load(write(tmp_path, b"".join(frames("tss1"))), protocol="xsens")


@pytest.mark.parametrize("up", [1, -1], ids=["z down", "z up"])
def test_a_raw_imu_table_gives_the_heel_to_starboard(tmp_path, up):
    header = "t [s],gx [deg/s],gy [deg/s],gz [deg/s],ax [g],ay [g],az [g]\n"
    noise = 1e-3 * np.random.default_rng(0).standard_normal((600, 6))
    table = np.c_[TIME, noise + np.array([0, 0, 0, 0, -up * np.sin(0.1), -up * np.cos(0.1)])]
    text = header + "\n".join(",".join(map(str, row)) for row in table)
    assert np.nanmedian(load(write(tmp_path, text)).record.roll) == pytest.approx(0.1, abs=0.005)


@pytest.mark.parametrize(
    ("name", "columns", "rate", "samples", "step_s", "first_deg"),
    [
        ("decay/kvlcc2_21337.csv", ["roll=phi:rad"], None, 9166, 0.01, 0.01),
        ("decay/kvlcc2_21340.csv", ["roll=phi:rad"], None, 8782, 0.01, -0.035),
        ("forced/silverbox.csv", ["roll=V2:rad", "moment=V1:Nm"], 610.35, 2**17, 1 / 610.35, 0.538),
        ("regular/ntnu_3012_1.csv", [], None, 12721, 0.005, -0.0291),
        ("regular/ntnu_3031_2.csv", [], None, 12823, 0.005, 0.1924),
        ("captures/nbp1406_seapath200.log", [], None, 714, 1.0, 0.58),
        ("captures/gpsd_bundg_zeus_9.log", [], None, 148, 1.0, -3.0),
        ("captures/gofree_malformed_xdr.log", [], None, 141, 1.0, 0.5),
        ("captures/n2k_ydwg.raw", [], None, 26, 0.1, -0.3782),
    ],
)  # fmt: skip
def test_real_files(data, name, columns, rate, samples, step_s, first_deg):
    record = load(data / name, *columns, sample_rate_hz=rate).record
    assert len(record) == pytest.approx(samples, abs=2 if "captures" in name else 0)
    assert record.step_s == pytest.approx(step_s, rel=1e-5)
    assert pytest.approx(first_deg, abs=1e-3) in np.degrees(record.roll[:2]).tolist()


def test_a_real_raw_imu(data):
    record = load(data / "imu/broad_10.mat", "gyro=imu_gyr:rad/s", "accel=imu_acc:m/s2").record
    assert record.end_s == pytest.approx(55408 / 285.714, abs=0.1)
    assert abs(np.degrees(np.nanmedian(record.roll[:1000]))) < 5
