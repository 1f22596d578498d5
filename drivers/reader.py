"""One sensor, kept connected: link, decoder, polling and reconnection."""

import logging
import math
import threading
import time
from concurrent.futures import Future, wait

from drivers.address import network_address
from drivers.diagnosis import why_silent, why_unreadable
from drivers.link import WAIT_S, Link, LinkError, open_link
from drivers.pace import ClockRateCheck
from drivers.protocols.base import LineDecoder
from drivers.protocols.registry import make_decoder
from drivers.reading import Reading
from drivers.settings import SensorSettings

log = logging.getLogger(__name__)

_FIRST_RETRY_S, _LAST_RETRY_S = 0.1, 2.0
_POLL_HZ = 20.0
_ANSWER_S = 0.5
_LONGEST_PATIENCE = 12
"""The longest silence before a link is opened afresh, in units of `timeout_s`."""
_GATHER_S, _GATHER_TIMED_S = 0.004, 0.02
"""The least time between reads: short where their times must stand in for the device's clock."""
_BACKLOG_BYTES = 1024
_SAMPLE_BYTES = 2048
_MAX_HINTS = 8


class SensorReader:
    """Reads a sensor for as long as it is asked to. A bad link shows in `problem`, and is retried.

    Use it from one thread. Frames are gathered for some milliseconds, which saves most of the CPU,
    except while the roll is beyond `prompt_rad`.
    """

    def __init__(self, settings: SensorSettings, prompt_rad: float = math.inf) -> None:
        self.problem: str | None = None
        """Why no readings are coming, with the remedy."""
        self._settings = settings
        self._prompt_rad = prompt_rad
        self._prompt = False
        self._decoder = make_decoder(settings)
        self._pace = ClockRateCheck()
        self._link: Link | None = None
        self._opening: Future[Link] | None = None
        self._closed = False
        self._retry_s = _FIRST_RETRY_S
        # Keep-alives watch over TCP, and a UDP socket cannot go stale.
        self._least_patience = _LONGEST_PATIENCE if network_address(settings.port) else 1
        self._patience = self._least_patience
        self._next_open = self._next_read = self._next_poll = self._answer_due = 0.0
        self._last_byte = self._since = self._awake = 0.0
        self._hints: set[str] = set()
        self._watch()

    @property
    def connected(self) -> bool:
        """Whether the port is open."""
        return self._link is not None

    @property
    def frames(self) -> int:
        """Well-formed frames so far."""
        return self._decoder.frames

    @property
    def bad_frames(self) -> int:
        """Broken or unusable frames so far."""
        return self._decoder.bad_frames

    def read(self) -> list[Reading]:
        """The readings that have arrived, after a wait of a quarter of a second at most."""
        try:
            if self._link is not None:
                return self._receive(self._link)
            if not self._closed:
                self._open()
        except LinkError as error:
            self.problem = str(error)
            self._drop()
            self._next_open = time.monotonic() + self._retry_s
            self._retry_s = min(2 * self._retry_s, _LAST_RETRY_S)
        return []

    def close(self) -> None:
        """Let go of the port for good."""
        self._closed = True
        self._drop()
        if self._opening is not None:
            self._opening.add_done_callback(_close_unwanted)
            self._opening = None

    def _open(self) -> None:
        """Looking up a name or connecting can take seconds, so it is done in a thread."""
        if self._opening is None:
            if _sleep_until(self._next_open, WAIT_S):
                return
            self._opening = Future()
            threading.Thread(target=self._connect, args=[self._opening], daemon=True).start()
        if not wait([self._opening], WAIT_S).done:
            return
        opening, self._opening = self._opening, None
        self._link = opening.result()
        self._last_byte = self._awake = time.monotonic()
        self._watch()
        if not self._decoder.polled and (start := self._decoder.request()):
            self._link.write(start)

    def _connect(self, opening: Future[Link]) -> None:
        try:
            opening.set_result(open_link(self._settings, isinstance(self._decoder, LineDecoder)))
        except Exception as error:
            opening.set_exception(error)

    def _drop(self) -> None:
        """An open handle would keep a replugged adapter from getting its name back."""
        if self._link is not None:
            self._link.close()
            self._link = None
        self._decoder.reset()

    def _receive(self, link: Link) -> list[Reading]:
        decoder = self._decoder
        if not decoder.polled:
            _sleep_until(self._next_read, WAIT_S)
        elif self._now() >= self._answer_due and not self._poll(link):
            return []
        data = link.read()
        now = self._now()
        counted = decoder.frames + decoder.bad_frames
        readings = decoder.feed(data)
        if readings or (decoder.rejection and decoder.frames + decoder.bad_frames > counted):
            self._answer_due = 0.0
        if data:
            self._last_byte, self._patience = now, self._least_patience
            timed = readings and readings[-1].time is not None
            gather_s = _GATHER_TIMED_S if timed else _GATHER_S
            angles = (r.values["roll"] for r in reversed(readings) if "roll" in r.values)
            if (roll := next(angles, None)) is not None:
                self._prompt = abs(roll) > self._prompt_rad
            self._next_read = now if self._prompt or len(data) >= _BACKLOG_BYTES else now + gather_s
        if self._settings.columns:  # elsewhere the unit of the time is the protocol's own
            self._pace.observe(readings, now)
        self._judge(data, readings, now)
        if readings and self._pace.problem:
            self.problem = self._pace.problem
            return []
        return readings

    def _now(self) -> float:
        """The time. A spell in which this process was held up is no silence of the sensor's.

        Opening the port afresh would throw away what it has gathered meanwhile.
        """
        now = time.monotonic()
        self._last_byte += max(now - self._awake - 2 * WAIT_S, 0.0)
        self._awake = now
        return now

    def _poll(self, link: Link) -> bool:
        """Ask the device if it is time to; otherwise wait for that time."""
        if _sleep_until(self._next_poll, WAIT_S):
            return False
        now = time.monotonic()
        step_s = 1 / (self._settings.sample_rate_hz or _POLL_HZ)
        self._next_poll = (self._next_poll if now < self._next_poll + step_s else now) + step_s
        self._answer_due = now + _ANSWER_S
        self._decoder.reset()
        link.write(self._decoder.request())
        return True

    def _watch(self) -> None:
        """Start a new spell, at whose end the link is judged if it has given no readings."""
        self._sample = b""
        self._counts = self.frames, self.bad_frames

    def _judge(self, data: bytes, readings: list[Reading], now: float) -> None:
        settings, decoder = self._settings, self._decoder
        frames, bad_frames = self.frames - self._counts[0], self.bad_frames - self._counts[1]
        if decoder.rejection:  # a compass on the same line must not hide why there is no roll
            readings = [reading for reading in readings if not reading.is_auxiliary]
        # Noise now and then looks like a short line of numbers, and that is no recovery.
        if readings and (self.problem is None or bad_frames <= 4 * frames):
            self.problem, self._retry_s = None, _FIRST_RETRY_S
            self._watch()
            self._mention(decoder.hint)
            self._mention(self._pace.remark)
            return
        if not self._sample:
            self._since = now
        self._sample = (self._sample + data)[-_SAMPLE_BYTES:]
        timeout_s = max(settings.timeout_s, 3 / (settings.sample_rate_hz or _POLL_HZ))
        silent_s = now - self._last_byte
        noise = not frames and len(self._sample) >= _SAMPLE_BYTES // 8
        if silent_s > timeout_s:
            self.problem = why_silent(settings, decoder.polled)
            self._watch()
            if silent_s > timeout_s * self._patience:
                self._patience = min(2 * self._patience, _LONGEST_PATIENCE)
                self._drop()
        elif data and now - self._since > (timeout_s / 3 if noise else timeout_s):
            self.problem = why_unreadable(settings, decoder, self._sample, frames > bad_frames)
            self._watch()

    def _mention(self, hint: str | None) -> None:
        """Log once what is amiss with a sensor that gives readings."""
        if hint and len(self._hints) < _MAX_HINTS and hint not in self._hints:
            self._hints.add(hint)
            log.info("%s: %s", self._settings.name, hint)


def _close_unwanted(opening: Future[Link]) -> None:
    if opening.exception() is None:
        opening.result().close()


def _sleep_until(moment: float, longest_s: float) -> bool:
    """Sleep until `moment`, or for `longest_s`. True if that took too long to read as well."""
    remaining = moment - time.monotonic()
    if remaining > 0:
        time.sleep(min(remaining, longest_s))
    return remaining > longest_s / 4
