"""The engine: it turns events, such as sensor readings and commands, into messages to publish.

Readings go through the `Sampler` into the ring buffer and the stability `Monitor`. The methods are
too slow to run here, so the engine queues `Work` for a `SlidingAnalysis` and accepts its `Finding`s
later. The daemon and `replay` both drive this class, which is why they agree.
"""

import math

from onboard.analysis.work import (
    Finding,
    Work,
)
from onboard.config.root import Config
from onboard.engine import saved, state
from onboard.engine.composer import Composer, refused
from onboard.engine.health import FaultMonitor
from onboard.engine.timeline import Timeline, UncountedTime
from onboard.engine.work_queue import WorkQueue
from onboard.estimate import Estimate
from onboard.events import Batch, Counters, Event, Fault, LinkState, Tick
from onboard.guidance.guide import Guide
from onboard.messages.base import Message
from onboard.messages.command import Command
from onboard.stability.monitor import Monitor
from onboard.stream.fusion import Block
from onboard.stream.sampler import Sampler
from onboard.stream.sensor import CHANNEL_LIMITS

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
READINGS_PER_STEP = 20
"""A long batch is processed this many readings at a time, so that its alerts come in order. A
judgement: as many as a block of a slow sensor holds."""
MAX_JOINED_SILENCE_PERIODS = 40
"""After a silence of more roll periods than this, no window joins the samples on its two sides,
even if the sensor's stamps show no gap. A judgement."""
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
        self._queue = WorkQueue()
        self._ring = self._queue.ring
        self._monitor = Monitor(config)
        self._guide = Guide(config, self._monitor)
        self._health = FaultMonitor(self._sampler)
        self._time = Timeline()
        self._send = Composer(config.vessel, self._time, self._monitor, self._health)
        self._counters: dict[str, int] = {"samples": 0, "skipped_refits": 0}
        self._downtime: saved.Downtime | None = None
        """The time for which a restored state lay unused; None if none was restored."""
        self._window_break_s: float | None = None
        """The time that no window may span, until the blocks have caught up with it."""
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
            self._sampler.sensor(event.sensor, self._time.host_s)
        elif isinstance(event, Fault):
            self._note_fault(event.part, event.problem)
        elif isinstance(event, Counters):
            self._counters |= event.totals
            self._monitor.compiling = bool(self._counters.get("compiling"))
        else:
            self._handle_command(event)
        return self._send.take()

    def take_work(self) -> list[Work]:
        """Return the work queued for the sliding analysis, and empty the queue."""
        return self._queue.take()

    def recent_work(self) -> list[Work]:
        """Return the work that brings a restarted analysis up to date, and empty the queue."""
        return self._queue.take_for_restart(self._monitor.stabiliser.active)

    def accept(self, findings: list[Finding]) -> list[Message]:
        """Process the findings of the sliding analysis, and return the messages to publish."""
        monitor, regime = self._monitor, self._monitor.regime
        for finding in findings:
            monitor.regime, monitor.observed_period_s = finding.regime, finding.period_s
            self._counters["skipped_refits"] += finding.skipped
            for method, problem in finding.problems.items():
                self._note_fault(method, problem and f"The method {method} failed: {problem}")
            if finding.estimates:
                self._publish_finding(finding)
            for run in finding.runs:
                self._add_run(run)
        if monitor.regime != regime:
            self._send.status(self._counters, self._sampler.rig_speed)
        return self._send.take()

    def finish(self) -> list[Message]:
        """Flush the samples still held when the input ends, and return the last messages."""
        self._add_blocks(self._sampler.pump(self._time.host_s, final=True))
        self._queue.pause()
        self._review()
        self._send.sensors()
        self._send.status(self._counters, self._sampler.rig_speed)
        return self._send.take()

    def close(self) -> list[Message]:
        """Return the messages that withdraw the outlook and the chart when the daemon stops."""
        return self._guide.stop(self._time.stamp())

    def snapshot(self) -> str:
        """Return the state that must outlive a restart, as JSON text for `restore`."""
        return saved.snapshot(self._monitor, self._guide, self._time, self._queue.learned_height_m)

    def restore(self, snapshot: str, utc_s: float) -> None:
        """Load a `snapshot()` from an earlier run. Call this before the first event.

        `utc_s` is the present Unix time, by which everything in the snapshot is aged. `InputError`
        means that a newer release wrote the snapshot.
        """
        height_m, self._downtime = saved.restore(snapshot, self._monitor, self._guide, utc_s)
        self._time.last_tick = Tick(0.0, utc_s)
        if height_m:
            self._queue.set_height(height_m)
        if self._monitor.stabiliser.commanded is not None:
            self._queue.set_stabiliser(self._monitor.stabiliser.active)

    @property
    def standing_commands(self) -> list[Command]:
        """The commands that still apply, even from before a restart. Repeating them is harmless."""
        running = self._monitor.stabiliser.commanded
        stabiliser = [] if running is None else [Command(command="stabiliser", running=running)]
        return stabiliser + self._monitor.loading.standing_commands()

    @property
    def standing_waves(self) -> Command | None:
        """The `waves` command in force, with its present age; None if there is none."""
        return self._guide.waves.entry(self._time.now_s)

    def _handle_batch(self, batch: Batch) -> None:
        """Feed a sensor's readings to the sampler, and check them at once for `large_roll`."""
        name, host_s, readings = batch
        self._time.advance_host(host_s)
        limit = CHANNEL_LIMITS["roll"]
        # A rig may send hours in one read, and its alerts must still come in order and on time.
        for first in range(0, len(readings), READINGS_PER_STEP):
            step = readings[first : first + READINGS_PER_STEP]
            if blocks := self._sampler.feed(name, host_s, step):
                self._add_blocks(blocks)
            angles = [a for r in step if abs(a := r.values.get("roll", math.inf)) <= limit]
            if angles and self._sampler.sensors[name].feeds_alerts:
                self._monitor.motion_alerts.add_angles(name, angles, self._time.now_s)
            if self._monitor.alerts.changed:
                self._send.alerts(self._sampler.newest_s(self._time.host_s))

    def _handle_tick(self, tick: Tick) -> None:
        """Advance the host's clock, check for silent sensors, and send any heartbeat due."""
        if self._time.first_tick is None:
            for sensor in self._config.sensor:
                self._sampler.sensor(sensor.name, tick.host_s)
        self._make_up_for(self._time.tick(tick))
        host_s, started_s = self._time.host_s, (self._time.first_tick or tick).host_s
        self._add_blocks(self._sampler.pump(host_s))
        if self._sampler.silent(host_s):
            self._queue.pause()
            self._advance(self._last_sample_s + host_s - max(self._sampler.moved_s, started_s))
        self._check_sensors()
        if not self._health.problems and host_s - started_s > STARTUP_S:
            self._monitor.alerts.set("system_fault", None)
        if host_s - self._last_heartbeat_s >= self._heartbeat_s:
            self._last_heartbeat_s = host_s
            self._send.status(self._counters, self._sampler.rig_speed)
            if self._heartbeats % HEARTBEATS_PER_HEALTH == 0:
                self._send.sensors()
            self._heartbeats += 1

    def _make_up_for(self, uncounted: UncountedTime) -> None:
        """Age every estimate by the host's sleep, and a restored one by a step of UTC."""
        if uncounted.asleep_s:
            self._monitor.age(uncounted.asleep_s, restored_only=False)
            self._guide.waves.age(uncounted.asleep_s)
            self._start_windows_afresh()
            self._break_windows_after_held_readings()
            self._review()
        if uncounted.step_s and self._downtime:
            older_s = self._downtime.correct(uncounted.step_s)
            self._monitor.age(older_s, restored_only=True)
            self._guide.waves.age(older_s, restored_only=True)
            self._review()

    def _add_blocks(self, blocks: list[Block]) -> None:
        """Pass new blocks to the ring buffer, the monitor and the work queue, and publish them."""
        if not blocks:
            return
        if self._ring.stop == 0:
            self._set_clock_back(0.0)
            self._time.start_sampling()
        elif blocks[0].record.end_s < self._time.now_s - REVIEW_S:
            if (
                self._time.now_s - blocks[0].record.start_s
                > MAX_JOINED_SILENCE_PERIODS * self._monitor.period_s
            ):
                blocks[0] = blocks[0]._replace(new_source=True)
            self._set_clock_back(blocks[0].record.start_s)
        primary = self._sampler.fusion.primary
        shows_heel = primary is None or primary.gives_roll
        derived = primary is not None and "roll" not in primary.tracks
        for block in blocks:
            record = block.record
            if self._window_break_s is not None and record.start_s > self._window_break_s:
                block, self._window_break_s = block._replace(new_source=True), None
            self._queue.add_block(block)
            self._counters["samples"] += len(record)
            self._last_sample_s = record.end_s
            roll = self._monitor.add_block(block, self._ring, shows_heel, derived)
            self._guide.motion.add(block, roll)
            self._advance(record.end_s)
            self._send.motion(record, roll)
            self._send.alerts()
        self._check_sensors()

    def _set_clock_back(self, now_s: float) -> None:
        """Set the engine's time back to `now_s`, keeping the age of all that the monitor holds.

        This is needed when samples resume with stamps that did not count the silence before them.
        """
        self._monitor.set_clock_back(self._time.now_s - now_s)
        self._guide.waves.age(self._time.now_s - now_s)
        self._time.now_s = self._last_review_s = now_s

    def _advance(self, now_s: float) -> None:
        """Move the engine's time forward to `now_s`, and review the stability if that is due."""
        self._time.advance(now_s)
        interval_s = min(REVIEW_S, REVIEW_PERIODS * self._monitor.period_s + 1)
        if self._time.now_s - self._last_review_s >= interval_s:
            self._review()

    def _review(self) -> None:
        """Update the time-dependent alerts, and publish `stability` and any new `history`."""
        is_first, self._last_review_s = self._last_review_s == -math.inf, self._time.now_s
        if self._monitor.review(self._time.now_s) or is_first:  # a restored trend is sent at once
            self._send.history()
        self._send.stability()
        self._send.loading()
        self._queue.set_testing(self._monitor.loading.test.running)
        self._review_guidance()

    def _review_guidance(self) -> None:
        """Publish `outlook` and `chart` if they have changed."""
        primary, time = self._sampler.fusion.primary, self._time
        sensor = primary.state(time.host_s) if primary else "waiting"
        self._send.forward(self._guide.review(time.now_s, sensor, time.stamp))

    def _publish_finding(self, finding: Finding) -> None:
        """Publish a finding's estimates, and track them if they are of this loading condition.

        If they rest on roll from a sensor in doubt, they are published as refusals.
        """
        refusal = self._health.gm_refusal(min(each.start_s for each in finding.estimates))
        for estimate in finding.estimates:
            self._send.estimate(
                refused(estimate, refusal) if refusal else estimate, finding.elapsed_s
            )
        if self._queue.note_published(finding, not refusal, self._monitor.stabiliser.active):
            self._monitor.add_estimates(finding.estimates, self._time.now_s, finding.stabiliser)
            self._review()

    def _add_run(self, run: Estimate) -> None:
        """Give the rolling test an attempt, which is refused if its sensor is in doubt."""
        refusal = self._health.gm_refusal(run.start_s)
        self._monitor.add_run(refused(run, refusal) if refusal else run, self._time.now_s)
        self._review()

    def _handle_command(self, command: Command) -> None:
        """Obey a command about the stabiliser, the waves, an alert or her loading."""
        if command.command == "stabiliser":
            self._switch_stabiliser(bool(command.running))
        elif command.command == "waves":
            self._guide.waves.enter(command, self._time.now_s)
            self._review_guidance()
        elif command.command == "acknowledge" and command.alert:
            self._monitor.alerts.acknowledge(command.alert)
        else:
            self._change_loading(command)

    def _change_loading(self, command: Command) -> None:
        """Obey a command about her loading, and publish afresh all that it changes."""
        monitor, gyradius = self._monitor, self._monitor.scale.gyradius
        if command.command == "new_condition":
            self._start_windows_afresh()
            monitor.new_condition(self._time.now_s)
        monitor.obey(command, self._time.now_s, self._time.stamp()["time"])
        if monitor.scale.gyradius != gyradius:
            self._send.repeat_estimates()
            self._send.history()
        self._review()

    def _start_windows_afresh(self) -> None:
        """Make the analysis forget the roll so far, and stop tracking its findings on that roll."""
        self._queue.new_condition()
        self._guide.motion.restart()

    def _withdraw(self, reason: str) -> None:
        """Take back all that was learned from the sensor in use, which has come into doubt."""
        self._start_windows_afresh()
        self._queue.set_height(None)
        self._monitor.withdraw(self._time.now_s)
        self._send.repeat_estimates(reason)
        self._review()

    def _switch_stabiliser(self, running: bool) -> None:
        """Record a `stabiliser` command, and start new windows if it changes what is running."""
        before = self._monitor.stabiliser.active
        self._monitor.command_stabiliser(running)
        if self._monitor.stabiliser.active == before:
            return
        self._queue.set_stabiliser(self._monitor.stabiliser.active)
        self._guide.motion.restart()
        self._break_windows_after_held_readings()
        self._review()
        self._send.status(self._counters, self._sampler.rig_speed)

    def _break_windows_after_held_readings(self) -> None:
        """Keep the last few readings, which the sampler still holds, out of later windows."""
        newest_s = self._sampler.newest_s(self._time.host_s)
        self._window_break_s = newest_s if self._ring.stop else None

    def _note_fault(self, part: str, problem: str | None) -> None:
        """Update `system_fault` for a part that has failed, or recovered (`problem` is None)."""
        if problem:
            self._health.problems[part] = problem
        elif self._health.problems.pop(part, None) is None:
            return
        self._monitor.alerts.set("system_fault", self._health.system_fault())

    def _check_clock(self) -> None:
        """Follow the verdict on the sample clock, and widen what is published if it is in doubt."""
        if (clocks := self._sampler.leading_clocks) is None:
            return
        clocks.note_period(self._monitor.period_s)
        before = self._monitor.clock_error.present
        if clocks.time_factors != before:
            self._monitor.set_time_factors(clocks.time_factors, self._time.now_s)
            if before is None:
                self._send.repeat_estimates()

    def _check_sensors(self) -> None:
        """Update `sensor_fault` and publish `sensor/<name>` if any sensor's state has changed."""
        self._check_clock()
        self._monitor.doubt_reason = self._health.gm_refusal()
        if reason := self._health.take_withdrawal():
            self._withdraw(reason)
        if not self._health.refresh(self._time.host_s):
            return
        self._monitor.no_roll_reason = NO_ROLL_REASON if self._health.no_roll else None
        cause = self._health.sensor_fault()
        if cause or not self._health.starting:
            self._monitor.alerts.set("sensor_fault", cause)
        note = state.sensor_note(self._health.payloads(self._time.stamp()), self._health.no_roll)
        if note != self._monitor.sensor_note:
            self._monitor.sensor_note = note
            self._send.stability()
        self._review_guidance()
        self._send.sensors()
