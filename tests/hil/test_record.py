import numpy as np
import pytest

from drivers.errors import InputError
from drivers.formats import PROTOCOLS
from drivers.protocols.registry import make_decoder, make_encoder
from drivers.simulated.catalogue import reader_settings
from onboard.files.options import ReadOptions
from onboard.hil import record as playback
from onboard.hil.record import RecordedProgramme, speaking

TIME = np.r_[0:20:0.1, 50:70:0.1]
ROLL_DEG = np.where(np.arange(400) == 77, 35.0, 5 * np.sin(TIME))


def table(tmp_path, header="roll [deg]"):
    rows = np.column_stack([TIME + 100, ROLL_DEG])
    np.savetxt(tmp_path / "a.csv", rows, "%.4f", ",", header=f"time [s],{header}", comments="")
    return RecordedProgramme(tmp_path / "a.csv", ReadOptions())


def joined(programme, sensor):
    first, *later = (piece.samples[sensor.name] for piece in programme.pieces([sensor], 0))
    for samples in later:
        first = first.followed_by(samples, 0)
    return first


def test_a_table_keeps_its_gap_its_spike_and_its_clock_across_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(playback, "_PIECE_READINGS", 50)
    programme = table(tmp_path)
    (sensor,) = programme.sensors
    samples = joined(programme, sensor)
    assert (sensor.rate_hz, programme.duration_s) == pytest.approx((10, 69.9))
    assert samples.due_s == pytest.approx(TIME)
    assert np.diff(samples.time) == pytest.approx(np.diff(TIME))
    assert np.degrees(samples.values["roll"]) == pytest.approx(ROLL_DEG, abs=1e-4)


@pytest.mark.parametrize("protocol", sorted(PROTOCOLS.keys() - {"mtsics"}))
def test_a_record_goes_through_any_protocol(tmp_path, protocol):
    programme = table(tmp_path)
    (sensor,) = speaking(programme.sensors, protocol)
    settings = reader_settings(sensor, "")
    encoder, decoder, heard = make_encoder(settings), make_decoder(settings), []
    for reading in joined(programme, sensor).readings(0, 60):
        heard += decoder.feed(encoder.encode(reading))
    roll_deg = np.degrees([reading.values["roll"] for reading in heard + decoder.flush()])
    assert roll_deg[-50:] == pytest.approx(ROLL_DEG[10:60], abs=0.011)


def test_a_protocol_that_cannot_carry_the_record_is_refused(tmp_path):
    with pytest.raises(InputError, match="tss1 cannot carry its roll_rate"):
        speaking(table(tmp_path, "roll_rate [deg/s]").sensors, "tss1")


def test_a_recording_of_the_first_release_plays_all_its_readings(request):
    path = min((request.config.rootpath / "tests/outputs/samples/version-1/recordings").iterdir())
    events = [e for run in playback.play(path, ReadOptions()).runs for e in run]
    programme = RecordedProgramme(path, ReadOptions())
    assert "roll" in programme.sensors[0].channels
    for sensor in programme.sensors:
        recorded = [
            r
            for e in events
            if getattr(e, "readings", 0) and e.sensor == sensor.name
            for r in e.readings
        ]
        samples = joined(programme, sensor)
        assert [r.values for r in samples.readings()] == [r.values for r in recorded]
        assert np.all(np.diff(samples.due_s) >= 0)
