"""Small tables of a known roll decay, and helpers that write and read them in tests."""

import numpy as np

from onboard.files.options import ReadOptions, parse_columns
from onboard.files.source import load_record
from onboard.notices import naming_file

STEP_S = 0.02
TIME = STEP_S * np.arange(600)


def decay_deg(time):
    """Return the known decay's roll in degrees: 12° at first, at 3 rad/s, with b1 = 0.12 1/s."""
    return 12 * np.exp(-0.06 * time) * np.cos(3 * time)


ROLL_DEG = decay_deg(TIME).round(4)


def rows(form="{t:.2f},{r:.4f}", time=TIME, roll=ROLL_DEG):
    """Return a line for each sample, in a `form` with the fields t (time), r (roll), i (index)."""
    return "".join(
        form.format(t=t, r=r, i=i) + "\n" for i, (t, r) in enumerate(zip(time, roll, strict=True))
    )


def load(path, *columns, **options):
    """Read a file as `identify` does, with these `--column` texts and fields of `ReadOptions`."""
    with naming_file(path):
        return load_record(path, ReadOptions(parse_columns(columns), **options))


def write(folder, content, name="run.csv"):
    """Write text or bytes to a file in `folder`, and return its path."""
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def assert_is_the_decay(record, start_s=0.0):
    """Assert that a record holds the known decay, at its step and from `start_s`."""
    assert record.start_s == start_s
    assert abs(record.step_s / STEP_S - 1) < 1e-4
    np.testing.assert_allclose(np.degrees(record.roll), ROLL_DEG, atol=1e-9)


def save_record(path, record):
    """Save a record as a CSV table that is read with no options, and return the path."""
    units = {"roll": "rad", "roll_rate": "rad/s", "moment": "N m", "speed": "m/s", "wave": "m"}
    units |= {"pitch": "rad", "heave": "m", "heading": "rad", "accel_y": "m/s2"}
    units |= {"yaw_rate": "rad/s"}
    header = ",".join(["time [s]", *(f"{name} [{units[name]}]" for name in record.signals)])
    table = np.column_stack([record.time, *record.signals.values()])
    np.savetxt(path, table, "%.10g", ",", header=header, comments="")
    return path
