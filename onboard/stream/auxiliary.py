"""Put a sensor's auxiliary channels on the grid, without ever making the grid wait for them.

Heave, heading, lateral acceleration and yaw rate may be slow or late. Each is therefore resampled
only as far as its own readings reach. What arrives after the grid has passed is sent with a later
block, and the ring buffer writes it into the place where it belongs.
"""

from bisect import bisect_left
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from onboard.record import Array
from onboard.stream.resample import with_gaps
from onboard.stream.track import ChannelTrack

SIGNAL_OF_CHANNEL = {
    "heave": "heave",
    "heading": "heading",
    "accel_y": "accel_y",
    "yaw_rate": "yaw_rate",
    "gyro_z": "yaw_rate",
}
"""The signal that each auxiliary channel supplies. Of two for one signal, the first is used."""
MAX_LAG_SAMPLES = 1 << 16
"""Readings further behind the grid than this are lost.

A judgement, which bounds the work after a long silence.
"""


class Segment(NamedTuple):
    """Consecutive samples of one signal on the grid, with NaN in gaps. It may be empty."""

    first: int
    """The grid index of the first sample."""
    values: Array


class AuxiliarySampler:
    """Resamples one sensor's auxiliary channels, each from the grid index where it last stopped."""

    def __init__(self) -> None:
        self._next_index: dict[str, int] = {}
        self._z_points_up = False

    def sample(
        self, tracks: Mapping[str, ChannelTrack], stop: int, step_s: float, ended: bool
    ) -> dict[str, Segment]:
        """Return the new samples of each signal that the sensor has, by the signal's name.

        Args:
            tracks: The sensor's auxiliary channels.
            stop: The grid index after the newest sample of roll. No segment goes beyond it.
            step_s: The step of the grid.
            ended: No more readings are expected, so the newest need not wait for neighbours.
        """
        if "accel_z" in tracks:
            vertical = self._advance("accel_z", tracks["accel_z"], stop, step_s, ended).values
            if np.isfinite(vertical).any():  # at rest, an axis that points up reads +g
                self._z_points_up = bool(np.nansum(vertical) > 0)
        segments: dict[str, Segment] = {}
        for channel, signal in SIGNAL_OF_CHANNEL.items():
            if channel in tracks:
                first, values = self._advance(channel, tracks[channel], stop, step_s, ended)
                # With z up and x to the bow, y points to port.
                mirrored = self._z_points_up and channel in ("accel_y", "gyro_z")
                segments.setdefault(signal, Segment(first, -values if mirrored else values))
        return segments

    def _advance(
        self, channel: str, track: ChannelTrack, stop: int, step_s: float, ended: bool
    ) -> Segment:
        """Resample a channel from where it was left, as far as later readings cannot alter it."""
        first = max(self._next_index.get(channel, 0), stop - MAX_LAG_SAMPLES)
        if not ended and not track.covers((stop - 1) * step_s, step_s):
            pending = range(first, stop)
            stop = first + bisect_left(
                pending, True, key=lambda index: not track.covers(index * step_s, step_s)
            )
        if stop <= first:
            return Segment(first, np.empty(0))
        self._next_index[channel] = stop
        values, missing = track.sample(range(first, stop), step_s)
        return Segment(first, with_gaps(values, missing))
