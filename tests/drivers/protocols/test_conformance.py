"""What every protocol must do. A new one is tested as soon as it is in the registry."""

import math
import random
import tracemalloc
from typing import get_args

import pytest

from drivers.channels import DEGREE
from drivers.detect import detect_protocol
from drivers.protocols.registry import CODECS, PROTOCOLS, make_decoder, make_encoder
from drivers.reading import Reading
from drivers.settings import Gateway, Sentence, settings_for
from testbed.wire import channel

ROLL = {"columns": ["roll:deg"]}
VARIANTS = {
    "ascii": [
        {"columns": ["time:s", "roll:deg", "pitch:deg"]},
        {"columns": ["skip", "roll:mrad", "time:ms"], "scale": 0.3, "offset": -7.0},
        {"columns": ["time=t:s", "roll=phi:rad"]},
    ],
    "nmea0183": [{"sentence": name} for name in get_args(Sentence)],
    "nmea2000": [{}, {"source": 35}, *({"gateway": name} for name in get_args(Gateway)[1:])],
    "bno08x": [{"sample_rate_hz": 50}],
    "modbus": [
        {**ROLL, "scale": 0.001},
        {**ROLL, "scale": 0.01, "data_type": "int16", "register": 30008, "address": 17},
        {**ROLL, "scale": 0.001, "offset": -100.0, "data_type": "uint32", "modbus_tcp": True},
        {"columns": ["skip", "roll:deg"], "data_type": "float32", "word_order": "little"},
    ],
    "dcon": [{**ROLL, "scale": 9.0}, {"columns": ["skip", "roll:deg"], "checksum": True}],
}
CASES = [
    pytest.param(settings_for(name, **keys), id=f"{name}-{index}")
    for name, wire in PROTOCOLS.items()
    for index, keys in enumerate(VARIANTS.get(name, [{} if wire.columns == "unused" else ROLL]))
]
COARSEST = 0.051 * DEGREE
"""Half the step of GPatt and HRM."""

each_protocol = pytest.mark.parametrize("settings", CASES)


def motion(count, seed=0):
    rng = random.Random(seed)
    return [
        Reading({"roll": rng.uniform(-0.7, 0.7), "pitch": rng.uniform(-0.2, 0.2)}, 100 + n / 50)
        for n in range(count)
    ]


def encode(settings, readings):
    return b"".join(map(make_encoder(settings).encode, readings))


def decode(settings, pieces):
    decoder = make_decoder(settings)
    return [r for piece in pieces for r in decoder.feed(piece)] + decoder.flush(), decoder


def rolls(readings):
    return [reading.values["roll"] for reading in readings if "roll" in reading.values]


def damaged(data, rng, faults):
    data = bytearray(data)
    for _ in range(faults):
        at = rng.randrange(len(data))
        piece = rng.choice([b"", rng.randbytes(1), rng.randbytes(20), b"nan", b"1e999", b"9" * 400])
        data[at : at + rng.choice([0, 1, 1, 7])] = rng.choice([piece, data[at // 2 : at // 2 + 9]])
    return bytes(data)


def split(data, rng, longest):
    at = 0
    while at < len(data):
        yield data[at : (at := at + rng.randint(0, longest))]


@each_protocol
def test_round_trip(settings):
    sent = motion(200)
    readings, decoder = decode(settings, [encode(settings, sent)])
    assert rolls(readings) == pytest.approx(rolls(sent), abs=COARSEST)
    assert decoder.bad_frames == 0
    assert decoder.frames >= len(sent)
    # A BNO08x's frame counter has no zero, so its times are known but for a constant.
    lag = sent[0].time - readings[0].time if settings.protocol == "bno08x" else 0
    for got, wanted in zip(readings, sent, strict=True):
        assert got.time is None or got.time + lag == pytest.approx(wanted.time, abs=1e-6)
        assert got.stamp is None or got.stamp == pytest.approx(wanted.time, abs=1e-6)
        assert got.values.get("pitch", wanted.values["pitch"]) == pytest.approx(
            wanted.values["pitch"], abs=COARSEST
        )


HALF_STEPS = {"heave": 0.0051, "heading": 0.0051 * DEGREE, "yaw_rate": 1e-3, "accel_y": 3e-3}
"""Half the coarsest step in which any protocol sends each channel."""
IN_COLUMNS = ["roll:deg", "pitch:deg", "heave:m", "heading:deg", "yaw_rate:deg/s", "accel_y:m/s2"]
ON_A_BUS = "heave heading yaw_rate"
CARRIED = {
    "ascii": ([{"columns": IN_COLUMNS}], " ".join(HALF_STEPS)),
    "nmea0183": (
        [
            {"sentence": name, "heave_positive": way}
            for name in get_args(Sentence)
            for way in ("up", "down")
        ],
        ON_A_BUS,
    ),
    "nmea2000": (
        [{"heave_positive": "up"}]
        + [{"heave_positive": "down", "gateway": name} for name in get_args(Gateway)],
        ON_A_BUS,
    ),
    "signalk": ([{"heave_positive": "up"}, {"heave_positive": "down"}], ON_A_BUS),
    "bno08x": ([{}], ""),
    "gpsd": ([{}], "heading"),
    "tss1": ([{}], "heave"),
    "em3000": ([{}], "heave heading"),
    "xsens": ([{}], "yaw_rate accel_y"),
    "vectornav": ([{}], "yaw_rate accel_y"),
    "witmotion": ([{}], "yaw_rate accel_y"),
    "modbus": ([{"columns": IN_COLUMNS, "data_type": "float32"}], " ".join(HALF_STEPS)),
    "dcon": ([{"columns": IN_COLUMNS}], " ".join(HALF_STEPS)),
    "mtsics": ([ROLL], ""),
}
"""For each protocol: settings to try, and the channels beside attitude that it carries."""


def all_motions(count):
    rng = random.Random(5)
    readings = motion(count)
    for values, *_ in readings:
        turn, roll, pitch = rng.uniform(-0.1, 0.1), values["roll"], values["pitch"]
        values |= {"heave": rng.uniform(-4, 4), "heading": rng.uniform(0.01, 6.27)}
        values |= {"yaw_rate": turn, "accel_y": rng.uniform(-5, 5)}
        values["gyro_y"] = turn * math.cos(pitch) * math.sin(roll)
        values["gyro_z"] = turn * math.cos(pitch) * math.cos(roll)
    return readings


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("bow_axis", ["x", "-x"])
def test_the_other_motions_round_trip_and_leave_roll_as_it_is(protocol, bow_axis):
    variants, carried = CARRIED[protocol]
    sent = all_motions(40)
    for keys in variants:
        settings = settings_for(protocol, bow_axis=bow_axis, **keys)
        readings, decoder = decode(settings, [encode(settings, sent)])
        assert decoder.bad_frames == 0
        for name, tolerance in HALF_STEPS.items():
            wanted = channel(sent, name) if name in carried else []
            assert channel(readings, name) == pytest.approx(wanted, abs=tolerance), (name, keys)
        alone = decode(settings, [encode(settings, motion(40))])[0]
        assert [(r.time, r.values["roll"]) for r in readings if "roll" in r.values] == [
            (r.time, r.values["roll"]) for r in alone
        ]


@each_protocol
def test_what_was_not_measured_is_not_decoded(settings):
    readings, _ = decode(settings, [encode(settings, motion(10))])
    assert {name for reading in readings for name in reading.values} <= {"roll", "pitch"}


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_damage_to_the_other_motions_gives_only_finite_values(protocol):
    for keys in CARRIED[protocol][0][::2]:
        settings = settings_for(protocol, **keys)
        data = damaged(encode(settings, all_motions(200)), random.Random(6), 150)
        readings, _ = decode(settings, [data])
        assert len(readings) > 20
        assert all(math.isfinite(x) for reading in readings for x in reading.values.values())


def test_every_format_has_a_decoder_and_an_encoder():
    assert list(CODECS) == list(PROTOCOLS)


@each_protocol
def test_a_live_stream_is_not_held_back(settings):
    decoder, encoder = make_decoder(settings), make_encoder(settings)
    counts = [len(decoder.feed(encoder.encode(reading))) for reading in motion(20)]
    assert counts[3:] == [1] * 17


@each_protocol
def test_sign_reverses_the_roll(settings):
    sent = motion(5)
    readings, _ = decode(settings.model_copy(update={"sign": -1}), [encode(settings, sent)])
    assert rolls(readings) == pytest.approx([-roll for roll in rolls(sent)], abs=COARSEST)


@each_protocol
@pytest.mark.parametrize("seed", range(3))
def test_any_split_into_reads_gives_the_same(settings, seed):
    rng = random.Random(seed)
    data = damaged(encode(settings, motion(120, seed)), rng, 15)
    data += b"x" * 5000 + encode(settings, motion(9))
    whole, reference = decode(settings, [data])
    assert len(whole) > 40
    for longest in (1, 13, 6000):
        readings, decoder = decode(settings, split(data, rng, longest))
        assert readings == whole
        assert (decoder.frames, decoder.bad_frames) == (reference.frames, reference.bad_frames)


@each_protocol
def test_damaged_frames_give_only_finite_values(settings):
    data = damaged(encode(settings, motion(1500)), random.Random(1), 1000)
    readings, decoder = decode(settings, [data])
    assert decoder.bad_frames > 100
    for reading in readings:
        assert reading.values
        assert all(map(math.isfinite, [*reading.values.values(), reading.time or 0]))


@each_protocol
def test_arbitrary_bytes_take_bounded_memory(settings):
    rng = random.Random(2)
    start = encode(settings, motion(1))[:4]
    endless = [rng.randbytes(2000), bytes(2000), b"1" * 2000, start + b"\xff" * 2000, start * 100]
    decoder = make_decoder(settings)
    tracemalloc.start()
    try:
        for piece in endless:
            for _ in range(30):
                decoder.feed(piece)
            assert tracemalloc.get_traced_memory()[0] < 50_000
    finally:
        tracemalloc.stop()
    assert decoder.bad_frames


@each_protocol
def test_it_finds_the_stream_again(settings):
    rng = random.Random(3)
    for trial in range(40):
        sent = motion(30, trial)
        data = encode(settings, sent)
        noise = rng.randbytes(rng.choice([1, 10, 300, 5000]))
        pieces = [data[: rng.randrange(len(data))], noise, data[rng.randrange(12) :]]
        found = rolls(decode(settings, pieces)[0])
        assert found[-26:] == pytest.approx(rolls(sent)[-26:], abs=COARSEST)


@each_protocol
def test_it_is_recognised(settings):
    expected = None if settings.protocol == "modbus" else settings.protocol
    if settings.protocol == "dcon" and len(settings.columns) > 1:
        settings = settings_for("dcon", **ROLL, checksum=True)
    assert detect_protocol(encode(settings, motion(40))[3:]) == expected


def test_noise_and_prose_are_not_recognised():
    rng = random.Random(4)
    assert {detect_protocol(rng.randbytes(size)) for size in (0, 5, 50, 500, 60000) * 4} == {None}
    assert detect_protocol(b"Trial 3 was run at 12 knots.\nSee page 4 for more.\n" * 9) is None


@pytest.mark.parametrize("settings", [case for case in CASES if case.values[0].protocol != "ascii"])
def test_only_a_polled_device_answers(settings):
    decoder, encoder, (reading,) = make_decoder(settings), make_encoder(settings), motion(1)
    asked = b"\x07\r" + decoder.request() * 2
    answers = b"".join(encoder.respond(bytes([byte]), reading) for byte in asked)
    assert answers == (encoder.encode(reading) * 2 if encoder.polled else b"")
    other = make_decoder(settings.model_copy(update={"address": 99}))
    assert encoder.respond(other.request(), reading) == b""
