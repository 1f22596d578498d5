"""The engine: it turns events, such as sensor readings and commands, into messages to publish.

Readings go through the `Sampler` into the ring buffer and the stability `Monitor`. The methods are
too slow to run here, so the engine queues `Work` for a `SlidingAnalysis` and accepts its `Finding`s
later. The daemon and `replay` both drive this class, which is why they agree.
"""

import json
import math

from drivers.errors import InputError
from onboard.analysis.work import (
    Finding,
    LearnedHeight,
    NewCondition,
    Pause,
    Refill,
    StabiliserChange,
    Work,
)
from onboard.config.root import Config
from onboard.engine import state
from onboard.engine.health import FaultMonitor
from onboard.engine.publish import curve_payload, estimate_payload
from onboard.estimate import Estimate
from onboard.events import Batch, Counters, Event, Fault, LinkState, Tick
from onboard.messages.base import Message, Payload, iso_time
from onboard.messages.command import Command
from onboard.messages.state import Status
from onboard.model import Value
from onboard.stability.monitor import Monitor
from onboard.stream.fusion import Block
from onboard.stream.ring import Ring
from onboard.stream.sampler import Sampler
from onboard.stream.sensor import CHANNEL_LIMITS
from onboard.version import __version__

SNAPSHOT_VERSION = 1
"""The format of the saved state. Raise it only if an older release would misread the state."""
HEARTBEAT_S = 0.9
"""The least time between `status` messages. With four ticks a second, that gives one a second."""
HEARTBEATS_PER_HEALTH = 5
"""`sensor/<name>` is published with every this many `status` messages. A judgement."""
REVIEW_S = 10.0
"""The longest time between `stability` messages and between checks of the time-dependent alerts. A
judgement."""
REVIEW_PERIODS = 3
"""A model that rolls quickly is reviewed sooner: after this many roll periods plus one second. A
judgement."""
READINGS_PER_STEP = 16
"""A long batch is processed this many readings at a time, so that its alerts come in order. A
judgement."""
MAX_JOINED_SILENCE_PERIODS = 40
"""After a silence of more roll periods than this, no window joins the samples on its two sides,
even if the sensor's stamps show no gap. A judgement."""
CLOCK_TOLERANCE_S = 10.0
"""If a saved state is dated more than this far in the future, the host's clock has been set back. A
judgement."""
STARTUP_S = 10.0
"""A restored `system_fault` stays active this long, to give the service time to report it again. A
judgement."""
NO_ROLL_REASON = "No roll is being measured. Check the sensors."


class Engine:
    """Turns events into messages, without blocking, doing I/O or reading a clock.

    The caller passes each event to `handle`, gives the result of `take_work` to a
    `SlidingAnalysis`, and passes the findings of that analysis to `accept`.
    """

    def __init__(self, config: Config, heartbeat_s: float = HEARTBEAT_S) -> None:
        self._config = config
        self._heartbeat_s = heartbeat_s
        self._sampler = Sampler(config.sensor, config.analysis.max_rate_hz)
        self._ring = Ring()
        self._monitor = Monitor(config)
        self._work: list[Work] = []
        self._outbox: list[Message] = []
        self._health = FaultMonitor(self._sampler)
        self._counters: dict[str, int] = {"samples": 0, "skipped_refits": 0}
        self._decay: Estimate | None = None
        """The decay that the methods are told of, kept for a restarted analysis."""
        self._learned_height_m: Value | None = None
        """The sensor's height that the analysis has learned, kept across restarts."""
        self._condition = 0
        """The number of the present loading condition."""
        self._reported_until_s = -math.inf
        """The end of the last finished stretch whose estimates were published."""
        self._window_break_s: float | None = None
        """The time of the last stabiliser command, until the blocks have caught up with it."""
        self._paused = True
        self._first_tick: Tick | None = None
        self._last_tick = Tick(0.0, 0.0)
        self._host_s = 0.0
        self._now_s = 0.0
        """The time on the sample clock. While the sensors are silent, the host's clock advances
        it."""
        self._elapsed_s = 0.0
        """The time that payloads carry. It follows `_now_s`, but never goes back."""
        self._last_sample_s = 0.0
        self._heartbeats = 0
        self._last_heartbeat_s = -math.inf
        self._last_review_s = -math.inf

    def handle(self, event: Event) -> list[Message]:
        """Process one event, and return the messages that it gives rise to."""
        if isinstance(event, Batch):
            self._handle_batch(event)
        elif isinstance(event, Tick):
            self._handle_tick(event)
        elif isinstance(event, LinkState):
            self._health.links[event.sensor] = event
            self._sampler.sensor(event.sensor, self._host_s)
        elif isinstance(event, Fault):
            self._note_fault(event.part, event.problem)
        elif isinstance(event, Counters):
            self._counters |= event.totals
        else:
            self._handle_command(event)
        return self._take_messages()

    def take_work(self) -> list[Work]:
        """Return the work queued for the sliding analysis, and empty the queue."""
        work, self._work = self._work, []
        return work

    def recent_work(self) -> list[Work]:
        """Return the work that brings a restarted analysis up to date, and empty the queue."""
        self._work = []
        record = self._ring.latest(self._ring.capacity)
        block = Block(self._ring.stop - len(record), record) if len(record) else None
        stabiliser = self._monitor.stabiliser.active
        refill = Refill(block, self._decay, self._condition, self._reported_until_s, stabiliser)
        work: list[Work] = [LearnedHeight(self._learned_height_m)] if self._learned_height_m else []
        return [*work, refill, Pause()] if self._paused else [*work, refill]

    def accept(self, findings: list[Finding]) -> list[Message]:
        """Process the findings of the sliding analysis, and return the messages to publish."""
        monitor, regime = self._monitor, self._monitor.regime
        for finding in findings:
            monitor.regime, monitor.observed_period_s = finding.regime, finding.period_s
            self._counters["skipped_refits"] += finding.skipped
            for method, problem in finding.problems.items():
                self._note_fault(method, problem and f"The method {method} failed: {problem}")
            self._learned_height_m = finding.learned_height_m or self._learned_height_m
            if finding.estimates:
                self._publish_finding(finding)
        if monitor.regime != regime:
            self._send_status()
        return self._take_messages()

    def finish(self) -> list[Message]:
        """Flush the samples still held when the input ends, and return the last messages."""
        self._add_blocks(self._sampler.pump(self._host_s, final=True))
        self._pause()
        self._review()
        self._send_health()
        self._send_status()
        return self._take_messages()

    def snapshot(self) -> str:
        """Return the state that must outlive a restart, as JSON text for `restore`."""
        saved: dict[str, object] = {"version": SNAPSHOT_VERSION, "utc_s": self._utc_s()}
        saved["learned_height_m"] = self._learned_height_m
        return json.dumps(saved | self._monitor.state(self._now_s))

    def restore(self, snapshot: str, utc_s: float) -> None:
        """Load a `snapshot()` from an earlier run. Call this before the first event.

        `utc_s` is the present Unix time, by which everything in the snapshot is aged. `InputError`
        means that a newer release wrote the snapshot.
        """
        saved = json.loads(snapshot)
        if saved["version"] > SNAPSHOT_VERSION:
            raise InputError("the stored state is from a newer rollwatch; upgrade to open it")
        downtime_s = utc_s - saved["utc_s"]
        self._monitor.restore(saved, max(downtime_s, 0.0))
        if downtime_s < -CLOCK_TOLERANCE_S:  # the clock has been set back, so no age can be known
            self._monitor.tracker.reset()
        self._last_tick = Tick(0.0, utc_s)
        if height_m := saved.get("learned_height_m"):
            self._learned_height_m = Value(*height_m)
            self._work.append(LearnedHeight(self._learned_height_m))
        if self.standing_command:
            self._work.append(StabiliserChange(self._monitor.stabiliser.active))

    @property
    def standing_command(self) -> Command | None:
        """The last `stabiliser` command, which may be from before a restart; None if none."""
        running = self._monitor.stabiliser.commanded
        return None if running is None else Command(command="stabiliser", running=running)

    def _handle_batch(self, batch: Batch) -> None:
        """Feed a sensor's readings to the sampler, and check them at once for `large_roll`."""
        self._host_s = max(self._host_s, batch.host_s) if self._first_tick else batch.host_s
        limit = CHANNEL_LIMITS["roll"]
        # A rig may send hours in one read, and its alerts must still come in order and on time.
        for first in range(0, len(batch.readings), READINGS_PER_STEP):
            readings = batch.readings[first : first + READINGS_PER_STEP]
            self._add_blocks(self._sampler.feed(Batch(batch.sensor, batch.host_s, readings)))
            if self._sampler.sensors[batch.sensor].fault != "frozen":
                angles = [a for r in readings if abs(a := r.values.get("roll", math.inf)) <= limit]
                self._monitor.add_angles(batch.sensor, angles, self._now_s)
                self._send_alerts(from_readings=True)

    def _handle_tick(self, tick: Tick) -> None:
        """Advance the host's clock, check for silent sensors, and send any heartbeat due."""
        self._last_tick = tick
        self._host_s = max(self._host_s, tick.host_s) if self._first_tick else tick.host_s
        if self._first_tick is None:
            self._first_tick = tick
            for sensor in self._config.sensor:
                self._sampler.sensor(sensor.name, tick.host_s)
        self._add_blocks(self._sampler.pump(self._host_s))
        if self._sampler.silent(self._host_s):
            self._pause()
            self._advance(
                self._last_sample_s
                + self._host_s
                - max(self._sampler.moved_s, self._first_tick.host_s)
            )
        self._check_sensors()
        if not self._health.problems and self._host_s - self._first_tick.host_s > STARTUP_S:
            self._monitor.alerts.set("system_fault", None)
        if self._host_s - self._last_heartbeat_s >= self._heartbeat_s:
            self._last_heartbeat_s = self._host_s
            self._send_status()
            if self._heartbeats % HEARTBEATS_PER_HEALTH == 0:
                self._send_health()
            self._heartbeats += 1

    def _add_blocks(self, blocks: list[Block]) -> None:
        """Pass new blocks to the ring buffer, the monitor and the work queue, and publish them."""
        if not blocks:
            return
        if self._ring.stop == 0:
            self._set_clock_back(0.0)
            self._elapsed_s = 0.0
        elif blocks[0].record.end_s < self._now_s - REVIEW_S:
            if (
                self._now_s - blocks[0].record.start_s
                > MAX_JOINED_SILENCE_PERIODS * self._monitor.period_s
            ):
                blocks[0] = blocks[0]._replace(new_source=True)
            self._set_clock_back(blocks[0].record.start_s)
        self._paused = False
        primary = self._sampler.fusion.primary
        shows_heel = primary is None or primary.gives_roll
        derived = primary is not None and "roll" not in primary.tracks
        for block in blocks:
            record = block.record
            if self._window_break_s is not None and record.start_s > self._window_break_s:
                block, self._window_break_s = block._replace(new_source=True), None
            self._work.append(block)
            self._ring.append(block)
            self._counters["samples"] += len(record)
            self._last_sample_s = record.end_s
            roll = self._monitor.add_block(block, self._ring, shows_heel, derived)
            self._advance(record.end_s)
            self._send("motion", state.motion(record, roll, self._stamp()))
            self._send_alerts()
        self._check_sensors()

    def _set_clock_back(self, now_s: float) -> None:
        """Set the engine's time back to `now_s`, keeping the age of all that the monitor holds.

        This is needed when samples resume with stamps that did not count the silence before them.
        """
        self._monitor.set_clock_back(self._now_s - now_s)
        self._now_s = self._last_review_s = now_s

    def _advance(self, now_s: float) -> None:
        """Move the engine's time forward to `now_s`, and review the stability if that is due."""
        self._now_s = max(self._now_s, now_s)
        self._elapsed_s = max(self._elapsed_s, now_s)
        if self._now_s - self._last_review_s >= min(
            REVIEW_S, REVIEW_PERIODS * self._monitor.period_s + 1
        ):
            self._review()

    def _review(self) -> None:
        """Update the time-dependent alerts, and publish `stability` and any new `history`."""
        self._last_review_s = self._now_s
        if self._monitor.review(self._now_s):
            self._send("history", state.history(self._monitor, self._now_s, self._stamp()))
        self._send("stability", state.stability(self._monitor, self._now_s, self._stamp()))

    def _pause(self) -> None:
        """Tell the sliding analysis, once, that the stretch in progress has ended."""
        if not self._paused:
            self._paused = True
            self._work.append(Pause())

    def _publish_finding(self, finding: Finding) -> None:
        """Publish a finding's estimates, and track them if they are of this loading condition."""
        time, best = iso_time(self._utc_s()), finding.estimates[0]
        for estimate in finding.estimates:
            payload = estimate_payload(estimate, self._config.vessel, time, finding.elapsed_s)
            if estimate.curves:
                self._send(
                    f"curve/{estimate.method}", curve_payload(estimate, time, finding.elapsed_s)
                )
            self._send(f"estimate/{estimate.method}", payload)
        if finding.final:
            self._reported_until_s = max(self._reported_until_s, best.end_s)
        if finding.condition == self._condition and not finding.out_of_order:
            if finding.stabiliser == self._monitor.stabiliser.active:
                self._decay = finding.decay or self._decay
            self._monitor.add_estimates(finding.estimates, self._now_s, finding.stabiliser)
            self._review()

    def _handle_command(self, command: Command) -> None:
        """Start a new loading condition, switch the stabiliser, or acknowledge an alert."""
        if command.command == "new_condition":
            self._condition += 1
            self._decay = None
            self._ring.forget()
            self._work.append(NewCondition(self._condition))
            self._monitor.new_condition(self._now_s)
            self._review()
        elif command.command == "stabiliser":
            self._switch_stabiliser(bool(command.running))
        elif command.alert:
            self._monitor.alerts.acknowledge(command.alert)

    def _switch_stabiliser(self, running: bool) -> None:
        """Record a `stabiliser` command, and start new windows if it changes what is running."""
        before = self._monitor.stabiliser.active
        self._monitor.command_stabiliser(running)
        if self._monitor.stabiliser.active == before:
            return
        self._pause()
        self._work.append(StabiliserChange(self._monitor.stabiliser.active))
        self._decay = None
        self._ring.forget()
        # The sampler still holds the last few readings from before the command.
        self._window_break_s = self._sampler.newest_s(self._host_s) if self._ring.stop else None
        self._review()
        self._send_status()

    def _note_fault(self, part: str, problem: str | None) -> None:
        """Update `system_fault` for a part that has failed, or recovered (`problem` is None)."""
        if problem:
            self._health.problems[part] = problem
        elif self._health.problems.pop(part, None) is None:
            return
        self._monitor.alerts.set("system_fault", self._health.system_fault())

    def _check_sensors(self) -> None:
        """Update `sensor_fault` and publish `sensor/<name>` if any sensor's state has changed."""
        if not self._health.refresh(self._host_s):
            return
        self._monitor.no_roll_reason = NO_ROLL_REASON if self._health.no_roll else None
        cause = self._health.sensor_fault()
        if cause or not self._health.starting:
            self._monitor.alerts.set("sensor_fault", cause)
        self._send_health()

    def _send_health(self) -> None:
        """Queue a `sensor/<name>` message for every sensor."""
        for payload in self._health.payloads(self._stamp()):
            self._send(f"sensor/{payload.name}", payload)

    def _send_status(self) -> None:
        """Queue the `status` message, with the regime and the counters."""
        regime = None if self._monitor.no_roll_reason else self._monitor.regime
        fields: dict[str, object] = {
            "online": True,
            "regime": regime,
            "name": self._config.vessel.name,
            "stabiliser": self._monitor.stabiliser.fitted,
            "stabiliser_running": self._monitor.stabiliser.running,
        }
        fields |= {**self._stamp(), **self._health.counters(), **self._counters}
        self._send("status", Status.model_validate(fields | {"version": __version__}))

    def _send_alerts(self, from_readings: bool = False) -> None:
        """Queue a message for each alert that has changed.

        With `from_readings`, the alerts carry the time of the newest raw readings, which is later
        than the end of the newest block.
        """
        if self._monitor.alerts.changed:
            stamp = self._stamp()
            if from_readings:
                newest_s = round(self._sampler.newest_s(self._host_s), 6)
                stamp["elapsed_s"] = max(stamp["elapsed_s"], newest_s)
            for name, alert in self._monitor.alerts.take_changes(stamp["time"]):
                self._send(f"alert/{name}", state.alert(name, alert, stamp))

    def _utc_s(self) -> float:
        """Return the present Unix time: that of the last tick, plus the host's time since then."""
        return self._last_tick.utc_s + (
            self._host_s - self._last_tick.host_s if self._first_tick else 0.0
        )

    def _stamp(self) -> state.Stamp:
        """Return the `time` and `elapsed_s` fields for a payload that is made now."""
        elapsed_s = round(self._elapsed_s, 6) if self._ring.stop else 0.0
        return {"time": iso_time(self._utc_s()), "elapsed_s": elapsed_s}

    def _send(self, topic: str, payload: Payload) -> None:
        """Queue a message, to be returned by the public method that is running."""
        self._outbox.append(Message(topic, payload))

    def _take_messages(self) -> list[Message]:
        """Return the queued messages, followed by any changed alerts, and empty the queue."""
        self._send_alerts()
        messages, self._outbox = self._outbox, []
        return messages
