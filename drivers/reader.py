"""Keep one sensor connected and read it: open the link, poll, decode, diagnose and reconnect."""

import logging
import math
import random
import threading
import time
from concurrent.futures import Future, wait

from drivers.address import is_serial
from drivers.diagnosis import why_silent, why_unreadable
from drivers.echo import SENT, EchoFilter
from drivers.link import WAIT_S, DatagramLink, Link, LinkError
from drivers.links import open_link
from drivers.links.shared_line import LineShare
from drivers.protocols.base import LineDecoder
from drivers.protocols.registry import make_decoder
from drivers.reading import Reading
from drivers.settings import SensorSettings

log = logging.getLogger(__name__)

_FIRST_RETRY_S = 0.1
"""The wait before a failed link is first tried again; it doubles with each failure. A judgement."""
_LAST_RETRY_S = 2.0
"""The longest wait between attempts to open a link. A judgement."""
_POLL_HZ = 20.0
"""How often a polled device is asked, unless `sample_rate_hz` is set. A judgement."""
_ANSWER_TIMEOUT_S = 0.5
"""How long a polled device may take to answer before it is asked again. A judgement."""
_MOST_TIMEOUTS_TO_REOPEN = 12
"""The longest silence before a link is reopened, as a multiple of `timeout_s`. A judgement."""
_GATHER_S = 0.004
"""The least time between reads of a device with no clock, whose samples are timed by arrival.

A judgement between CPU time and the error of those times.
"""
_GATHER_TIMED_S = 0.02
"""The least time between reads of a device that stamps its samples. A judgement."""
_GATHER_UNHURRIED_S = (0.08, 0.16)
"""The range of the time between reads of a stamping device on which no alarm waits. A judgement.

It is drawn at random, so that some reads come just after a frame whatever the device's rate. Those
reads tie its clock to the host's.
"""
_GATHERED_BITS = 20_000
"""An unhurried reader lets at most this much wait: half of the 4 kB that a serial port holds."""
_BACKLOG_BYTES = 1024
"""A read of this many bytes suggests a backlog, so the next read does not wait. A judgement."""
_SAMPLE_BYTES = 2048
"""How many of the latest bytes are kept to diagnose a link with no readings. A judgement."""
_NOISE_BYTES = 256
"""This many bytes with no valid frame are noise, which is reported sooner. A judgement."""
_NOISE_SPEEDUP = 3
"""Noise is reported after the timeout divided by this. A judgement."""
_BAD_FRAMES_PER_GOOD = 4
"""A faulty link has recovered only if it has at most this many bad frames per good. A judgement."""
_MISSED_SAMPLES = 3
"""The timeout is at least this many sample intervals, for a very slow sensor. A judgement."""
_MAX_HINTS = 8
"""The most distinct hints that are logged for one sensor. A judgement."""


class SensorReader:
    """Reads one sensor, reopening its link after any failure and reporting why in `problem`.

    Use it from one thread. To save CPU time, frames are gathered for some milliseconds between
    reads, except while the roll is beyond `prompt_rad` radians, when an alert may be due.
    """

    def __init__(self, settings: SensorSettings, prompt_rad: float = math.inf) -> None:
        self.problem: str | None = None
        """Why no readings are coming, with the remedy; None while all is well."""
        self.unhurried = False
        """The caller may set this while no alarm depends on the sensor, to gather for longer."""
        self._settings = settings
        self._prompt_rad = prompt_rad
        self._roll_is_large = False
        self._decoder = make_decoder(settings)
        self._decoder.echo = EchoFilter(SENT)
        self._link: Link | None = None
        self._opening: Future[Link] | None = None
        self._closed = False
        self._retry_s = _FIRST_RETRY_S
        # A silent socket is reopened late: keep-alives detect a dead TCP link, and UDP has none.
        self._fewest_timeouts_to_reopen = (
            1 if is_serial(settings.port) else _MOST_TIMEOUTS_TO_REOPEN
        )
        self._timeouts_to_reopen = self._fewest_timeouts_to_reopen
        self._next_open = self._next_read = self._next_poll = self._answer_due = 0.0
        self._last_byte = self._sample_started = self._last_running = 0.0
        self._logged_hints: set[str] = set()
        self._restart_diagnosis()

    @property
    def connected(self) -> bool:
        """Whether the port is open."""
        return self._link is not None

    @property
    def frames(self) -> int:
        """The number of well-formed frames received so far."""
        return self._decoder.frames

    @property
    def bad_frames(self) -> int:
        """The number of broken or unusable frames received so far."""
        return self._decoder.bad_frames

    def read(self) -> list[Reading]:
        """Return the readings that have arrived, after waiting a quarter of a second at most.

        A link that fails raises nothing: it sets `problem`, and a later call opens it again.
        """
        try:
            if self._link is not None:
                return self._receive(self._link)
            if not self._closed:
                self._open()
        except LinkError as error:
            self.problem = str(error)
            self._disconnect()
            self._next_open = time.monotonic() + self._retry_s
            self._retry_s = min(2 * self._retry_s, _LAST_RETRY_S)
        return []

    def close(self) -> None:
        """Close the port. Later calls of `read` do not open it again."""
        self._closed = True
        self._disconnect()
        if self._opening is not None:
            self._opening.add_done_callback(_close_unwanted)
            self._opening = None

    def _open(self) -> None:
        """Start to open the link if a retry is due, or wait briefly for an opening under way.

        Looking up a host name or connecting can take seconds, so a thread does it.
        """
        if self._opening is None:
            if _sleep_until(self._next_open, WAIT_S):
                return
            self._opening = Future()
            threading.Thread(target=self._connect, args=[self._opening], daemon=True).start()
        if not wait([self._opening], WAIT_S).done:
            return
        opening, self._opening = self._opening, None
        self._link = opening.result()
        self._last_byte = self._last_running = time.monotonic()
        self._restart_diagnosis()
        self._start_device()

    def _start_device(self) -> None:
        """Send the command, if the protocol has one, without which the device does not stream."""
        if self._link and not self._decoder.polled and (start := self._decoder.request()):
            self._link.write(start)

    def _connect(self, opening: Future[Link]) -> None:
        """Open the link, in a thread of its own, and put it or the exception into `opening`."""
        try:
            settings, lines = self._settings, isinstance(self._decoder, LineDecoder)
            opening.set_result(
                LineShare(settings) if self._decoder.polled else open_link(settings, lines)
            )
        except Exception as error:
            opening.set_exception(error)

    def _disconnect(self) -> None:
        """Close the link and discard any half-received frame.

        An open handle would keep a replugged USB adapter from getting its device name back.
        """
        if self._link is not None:
            self._link.close()
            self._link = None
        self._answer_due = 0.0
        self._decoder.reset()

    def _receive(self, link: Link) -> list[Reading]:
        """Poll the device if that is due, read the link once, and return the decoded readings."""
        decoder = self._decoder
        if not isinstance(link, LineShare):
            _sleep_until(self._next_read, WAIT_S)
        elif self._now() >= self._answer_due and not self._poll(link):
            self._update_problem(b"", [], self._now())
            return []
        parts = link.read_datagrams() if isinstance(link, DatagramLink) else [(link.read(), "")]
        data = b"".join(part for part, _ in parts)
        now = self._now()
        counted = decoder.frames + decoder.bad_frames
        readings = [reading for part in parts for reading in decoder.feed(*part)]
        refused = decoder.rejection and decoder.frames + decoder.bad_frames > counted
        if isinstance(link, LineShare) and (readings or refused):
            self._answer_due = 0.0
            link.end_turn(answered=True)
        if data:
            self._last_byte, self._timeouts_to_reopen = now, self._fewest_timeouts_to_reopen
            timed = readings and readings[-1].time is not None
            gather_s = _GATHER_TIMED_S if timed else _GATHER_S
            if timed and self.unhurried:
                longest_s = _GATHERED_BITS / self._settings.baud
                gather_s = min(random.uniform(*_GATHER_UNHURRIED_S), longest_s)
            angles = (r.values["roll"] for r in reversed(readings) if "roll" in r.values)
            if (roll := next(angles, None)) is not None:
                self._roll_is_large = abs(roll) > self._prompt_rad
            self._next_read = (
                now if self._roll_is_large or len(data) >= _BACKLOG_BYTES else now + gather_s
            )
        self._update_problem(data, readings, now)
        return readings

    def _now(self) -> float:
        """Return the monotonic time, and discount any hold-up of this process from the silence.

        Otherwise a hold-up would count as the sensor's silence, and reopening the port would
        discard the bytes that it had buffered meanwhile.
        """
        now = time.monotonic()
        self._last_byte += max(now - self._last_running - 2 * WAIT_S, 0.0)
        self._last_running = now
        return now

    def _poll(self, link: LineShare) -> bool:
        """Wait for the time of the next request and send it. Return False if it is not yet due."""
        if self._answer_due:
            self._answer_due = 0.0
            link.end_turn(answered=False)
        if _sleep_until(self._next_poll, WAIT_S) or not link.take_turn():
            return False
        now = time.monotonic()
        step_s = 1 / (self._settings.sample_rate_hz or _POLL_HZ)
        self._next_poll = (self._next_poll if now < self._next_poll + step_s else now) + step_s
        self._answer_due = now + _ANSWER_TIMEOUT_S
        self._decoder.reset()
        link.write(self._decoder.request())
        return True

    def _restart_diagnosis(self) -> None:
        """Discard the bytes and frame counts gathered so far for diagnosing a lack of readings."""
        self._sample = b""
        self._counts_at_restart = self.frames, self.bad_frames

    def _update_problem(self, data: bytes, readings: list[Reading], now: float) -> None:
        """Clear or set `problem` after a read that gave `data` and `readings` at the time `now`.

        A link that has been silent for long enough is also closed, so that it is opened again.
        """
        settings, decoder = self._settings, self._decoder
        frames, bad_frames = (
            self.frames - self._counts_at_restart[0],
            self.bad_frames - self._counts_at_restart[1],
        )
        if decoder.seen or decoder.rejection:  # a compass must not hide why there is no roll
            readings = [reading for reading in readings if not reading.is_incidental]
        # Noise sometimes decodes as a short line of numbers, which must not count as a recovery.
        if readings and (self.problem is None or bad_frames <= _BAD_FRAMES_PER_GOOD * frames):
            self.problem, self._retry_s = None, _FIRST_RETRY_S
            self._restart_diagnosis()
            self._log_once(decoder.hint)
            decoder.seen.clear()  # a later diagnosis must rest on later frames
            decoder.rejection = None
            return
        if not self._sample:
            self._sample_started = now
        self._sample = (self._sample + data)[-_SAMPLE_BYTES:]
        timeout_s = max(settings.timeout_s, _MISSED_SAMPLES / (settings.sample_rate_hz or _POLL_HZ))
        silent_s = now - self._last_byte
        noise = not frames and len(self._sample) >= _NOISE_BYTES
        if silent_s > timeout_s:
            self.problem = why_silent(settings, decoder.polled)
            self._restart_diagnosis()
            shared = isinstance(self._link, LineShare) and self._link.has_company
            if silent_s > timeout_s * self._timeouts_to_reopen and not shared:
                self._timeouts_to_reopen = min(
                    2 * self._timeouts_to_reopen, _MOST_TIMEOUTS_TO_REOPEN
                )
                self._disconnect()
        elif data and now - self._sample_started > (
            timeout_s / _NOISE_SPEEDUP if noise else timeout_s
        ):
            self.problem = why_unreadable(settings, decoder, self._sample, frames > bad_frames)
            self._restart_diagnosis()
            self._start_device()  # it may have restarted, and forgotten what it was asked for

    def _log_once(self, hint: str | None) -> None:
        """Log `hint`, a remark on a sensor that does give readings, unless it was logged before."""
        if hint and len(self._logged_hints) < _MAX_HINTS and hint not in self._logged_hints:
            self._logged_hints.add(hint)
            log.info("%s: %s", self._settings.name, hint)


def _close_unwanted(opening: Future[Link]) -> None:
    """Close a link that finished opening after its reader had been closed."""
    if opening.exception() is None:
        opening.result().close()


def _sleep_until(moment: float, longest_s: float) -> bool:
    """Sleep until the monotonic time `moment`, but for no more than `longest_s` seconds.

    Returns True if over a quarter of `longest_s` was used, which leaves no time for a read as well.
    """
    remaining = moment - time.monotonic()
    if remaining > 0:
        time.sleep(min(remaining, longest_s))
    return remaining > longest_s / 4
