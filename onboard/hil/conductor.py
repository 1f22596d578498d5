"""Plays one scenario to a daemon: waits for it, holds the rig back for it, and sends it commands.

The daemon's `status` tells how much its methods have looked at, and `pacing` how far the rig may be
ahead of that. Beyond there the rig plays in real time, because a full stop would be a silent
sensor.
"""

import contextlib
import json
import math
import subprocess
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from paho.mqtt.client import MQTTMessageInfo

from drivers.simulated.rig import Rig
from onboard.hil.expectations import seconds
from onboard.hil.observation import Observation
from onboard.hil.observer import Observer
from onboard.hil.pacing import Span
from onboard.hil.process import Daemon
from onboard.hil.relay import BrokerRelay
from onboard.hil.subscriber import Fields, Subscriber
from onboard.hil.trial import Trial
from onboard.hil.waiting import PATIENCE_S
from onboard.messages.base import full_topic
from onboard.service.worker_client import WARM_UP_TIMEOUT_S

POLL_S = 0.05
"""Interval between the conductor's rounds, in real time. A judgement."""
COMMAND_SPAN_S = 2.0
"""The time played in real time before and after a command, so that it arrives when due and
overtakes no readings. A judgement."""
QUIET_S = 1.5
"""Time with no `motion` after which a daemon is taken to get no roll. It sends one a second or
more while it does."""
FAREWELL_S = 2.0
"""Longest wait for the broker to take the commands that end a run. A judgement."""
NEW_CONDITION = {"command": "new_condition"}
"""The command that makes a daemon forget GM and damping."""


@dataclass(frozen=True)
class Target:
    """The daemon under test, as the conductor reaches it."""

    vessel_id: str
    broker: str
    """The broker's address, for messages."""
    subscriber: Subscriber
    timeout_s: float
    """The real time for which the daemon may fail to answer."""
    daemon: Daemon | None = None
    """The daemon's process; None if it runs elsewhere."""
    relay: BrokerRelay | None = None
    """The daemon's link to the broker, if that can be cut."""


class _BrokenOffError(Exception):
    """The run cannot go on. The text is the cause."""


class Conductor:
    """Plays `rig` to the `target` for the `trial`'s duration, and observes what is published.

    Args:
        rig: Not yet started. It must last beyond the trial, to feed the daemon while that
            finishes its work.
        keeps_messages: Whether the subscriber's messages stay in its list once they are read.
    """

    def __init__(
        self,
        rig: Rig,
        trial: Trial,
        target: Target,
        keeps_messages: bool,
    ) -> None:
        script, commands, pacing = trial.script, trial.commands, trial.pacing
        self._rig, self._script, self._target = rig, script, target
        self._observer = Observer(script.duration_s, hurried=rig.speed > 1)
        self._keeps_messages = keeps_messages
        self._read = 0
        """The number of the subscriber's messages that the observer has been given."""
        timed = [(seconds(command.at, script.events), command) for command in commands]
        self._sends = sorted(((s, c.send) for s, c in timed if c.send), key=lambda pair: pair[0])
        self._cuts = [Span(s, s + c.cut_broker_s) for s, c in timed if c.cut_broker_s]
        unhurried = [
            *pacing.unhurried,
            *self._cuts,
            Span(script.duration_s, math.inf),
        ]
        self._pacing = pacing._replace(unhurried=unhurried)
        self._excused_s = time.perf_counter()
        """The real time from which the daemon has had to answer."""
        self._commanded_at_s = -math.inf
        """The real time at which the last of the scenario's commands was sent."""
        self._was_cut = False
        """Whether the broker was cut off since the last heartbeat, which explains a last will."""

    def play(self, progress: Callable[[float], object]) -> Observation:
        """Play the scenario, calling `progress` with the seconds played; return what was seen.

        If the daemon dies or does not answer, the observation's `failure` says so.
        """
        observer, seen = self._observer, self._observer.observation
        try:
            self._await_daemon()
            with self._leaving_no_trace():
                self._start()
                self._play(progress)
            seen.until_s = self._script.duration_s
        except _BrokenOffError as cause:
            seen.failure = str(cause)
        finally:
            self._rig.hurry_until_s = 0.0
        observer.settle()
        return seen

    def _await_daemon(self) -> None:
        """Wait until the daemon is online, has compiled its methods and gets no other roll."""
        observer, target = self._observer, self._target
        starting_s = PATIENCE_S if target.daemon else 0.0  # its end would be seen at once
        self._wait(lambda: observer.heartbeat, self._why_silent, starting_s)
        self._wait(
            lambda: observer.heartbeat and not observer.heartbeat.status.compiling,
            lambda: "the daemon has not finished compiling its methods",
            WARM_UP_TIMEOUT_S,
        )
        if target.daemon is None:
            listening_s = time.perf_counter()
            self._wait(
                lambda: time.perf_counter() - max(observer.motion_heard_s, listening_s) > QUIET_S,
                lambda: "the daemon gets roll from elsewhere. Disconnect its own roll sensors",
            )

    @contextlib.contextmanager
    def _leaving_no_trace(self) -> Iterator[None]:
        """Make a daemon that runs elsewhere forget GM before and after the block.

        Otherwise one scenario's GM would count in the next, or be shown as the real ship's. The
        state of her stabiliser is put back too.
        """
        observer, target = self._observer, self._target
        if target.daemon or not observer.heartbeat:
            yield
            return
        running = observer.heartbeat.status.stabiliser_running
        self._send(NEW_CONDITION)
        self._wait(
            lambda: not observer.has_value,
            lambda: (
                "the daemon has a GM from before, and did not obey new_condition. Check "
                "mqtt.commands, and that the broker lets this user write the command topic"
            ),
        )
        try:
            yield
        finally:
            if observer.heartbeat.status.stabiliser_running != running:
                self._send({"command": "stabiliser", "running": bool(running)})
            with contextlib.suppress(RuntimeError):  # the broker has gone
                self._send(NEW_CONDITION).wait_for_publish(FAREWELL_S)

    def _start(self) -> None:
        """Start the rig in real time, and wait until the daemon publishes its roll."""
        observer, rig = self._observer, self._rig
        self._send_due(0.0)
        rig.hurry_until_s = 0.0
        observer.started_s = time.perf_counter()
        observer.clocks.note_played(observer.started_s, 0.0)
        rig.start()
        self._wait(lambda: observer.motion_heard_s > observer.started_s, self._why_deaf)

    def _play(self, progress: Callable[[float], object]) -> None:
        """Play on until the daemon has published all that follows from the scenario."""
        rig, seen, duration_s = self._rig, self._observer.observation, self._script.duration_s
        done_s = math.inf  # when the daemon was first seen to be done
        while (heartbeat := self._observer.heartbeat) and heartbeat.made_s <= done_s:
            read_s = self._observer.clocks.played_s(heartbeat.made_s)
            self._send_due(min(rig.elapsed_s, read_s + COMMAND_SPAN_S - 2 * POLL_S))
            self._cut_if_due(rig.elapsed_s)
            status = heartbeat.status
            waiting_s = status.unanalysed_samples / (status.sample_rate_hz or math.inf)
            analysed_s = read_s - waiting_s
            seen.until_s = max(seen.until_s, analysed_s)
            if analysed_s >= duration_s and not status.backlog:
                # The last findings may be queued behind this heartbeat, so the next is awaited.
                done_s = min(done_s, heartbeat.made_s + POLL_S)
            elif rig.finished:
                raise _BrokenOffError(f"the daemon is still at {analysed_s:.0f} s of the scenario")
            rig.hurry_until_s = self._hurry_until_s(analysed_s)
            progress(min(rig.elapsed_s, duration_s))
            self._listen()

    def _hurry_until_s(self, analysed_s: float) -> float:
        """Return how far the rig may hurry, once the methods have looked at `analysed_s`."""
        if self._was_cut or time.perf_counter() < self._commanded_at_s + COMMAND_SPAN_S:
            return 0.0
        command_s = self._sends[0][0] - COMMAND_SPAN_S if self._sends else math.inf
        return min(self._pacing.hurry_until_s(self._rig.elapsed_s, analysed_s), command_s)

    def _send(self, command: Fields) -> MQTTMessageInfo:
        """Publish a command to the daemon, without waiting for the broker's receipt."""
        topic = full_topic(self._target.vessel_id, "command")
        return self._target.subscriber.client.publish(topic, json.dumps(command), qos=1)

    def _send_due(self, played_s: float) -> None:
        """Send each of the scenario's commands that is due by the scenario time `played_s`."""
        while self._sends and self._sends[0][0] <= played_s:
            time_s, command = self._sends.pop(0)
            self._observer.commanded_s = time_s
            self._commanded_at_s = time.perf_counter()
            self._send(command)

    def _cut_if_due(self, played_s: float) -> None:
        """Cut or restore the daemon's link to the broker, as is due at `played_s`."""
        if not (relay := self._target.relay):
            return
        if any(cut.start_s <= played_s < cut.end_s for cut in self._cuts):
            relay.cut()
            self._excused_s, self._was_cut = time.perf_counter(), True
        else:
            relay.restore()

    def _wait(
        self, condition: Callable[[], object], why: Callable[[], str], timeout_s: float = 0.0
    ) -> None:
        """Listen until `condition` holds. After the timeout, break off for the reason `why`.

        The timeout is the target's, unless a longer `timeout_s` is given.
        """
        timeout_s = max(timeout_s, self._target.timeout_s)
        deadline_s = time.perf_counter() + timeout_s
        while not condition():
            if time.perf_counter() > deadline_s:
                raise _BrokenOffError(f"after {timeout_s:g} s, {why()}")
            self._listen()

    def _listen(self) -> None:
        """Sleep for one round, take in the new messages, and break off if the daemon has gone."""
        time.sleep(POLL_S)
        observer, messages = self._observer, self._target.subscriber.messages
        new = messages[self._read :]
        if self._keeps_messages:
            self._read += len(new)
        else:
            del messages[: len(new)]
        played_s, now_s = self._rig.elapsed_s, time.perf_counter()
        if now_s >= observer.started_s:
            observer.clocks.note_played(now_s, played_s)
        for message in new:
            observer.hear(message)
        observer.settle(now_s)
        if cause := self._why_gone(now_s):
            playing = now_s >= observer.started_s
            raise _BrokenOffError(f"at {played_s:.0f} s, {cause}" if playing else cause)

    def _why_gone(self, now_s: float) -> str | None:
        """Return how the daemon or the rig was lost by the real time `now_s`; None if neither."""
        target, heartbeat = self._target, self._observer.heartbeat
        if self._rig.error:
            return f"the rig stopped: {self._rig.error}"
        if target.daemon and (ending := target.daemon.ending()):
            return f"the daemon {ending}"
        if heartbeat is None:
            return None
        self._was_cut &= heartbeat.made_s <= self._excused_s
        if self._observer.offline and not self._was_cut:
            if target.daemon:  # its last will may come before its end can be seen
                with contextlib.suppress(subprocess.TimeoutExpired):
                    target.daemon.process.wait(FAREWELL_S)
                    return f"the daemon {target.daemon.ending()}"
            return "the daemon went offline: it stopped, or lost the broker"
        if target.subscriber.subscriptions > 1 or not target.subscriber.subscribed.is_set():
            return f"the connection to {target.broker} was lost"
        if now_s - max(heartbeat.arrived_s, self._excused_s) > target.timeout_s:
            return f"the daemon has sent no status for {target.timeout_s:g} s"
        return None

    def _why_silent(self) -> str:
        """Return why no heartbeat has come, as far as that can be told."""
        target = self._target
        if not target.subscriber.subscribed.is_set():
            return f"{target.broker} cannot be used: {target.subscriber.problem}"
        topic = full_topic(target.vessel_id, "status")
        if self._observer.offline:
            return f"the daemon is offline, by {topic} at {target.broker}. Start it"
        return (
            f"no status has come on {topic} at {target.broker}. Check that the daemon runs, "
            "its vessel.id, and the broker's access rules"
        )

    def _why_deaf(self) -> str:
        """Return that the daemon publishes no roll, with what it says of its sensors."""
        faults = self._observer.sensor_fault
        return (
            "the daemon has published no roll. Check the cable, and that its [[sensor]] has the "
            "rig's protocol, baud rate and columns" + (f". It says: {faults}" if faults else "")
        )
