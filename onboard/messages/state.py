"""The payloads that describe the vessel and the service now."""

from typing import Literal

from onboard.messages.base import Identified, Payload, described
from onboard.messages.command import AlertName
from onboard.model import Regime

Priority = Literal["caution", "warning", "alarm"]
SEVERITY: dict[Priority, int] = {"caution": 1, "warning": 2, "alarm": 3}
SensorState = Literal["waiting", "ok", "silent", "frozen", "saturated", "untimed", "disagrees"]
Series = list[float | None]


class Status(Payload):
    """The daemon's heartbeat, sent every second, and its last will."""

    online: bool = described("Whether the daemon is running", default=...)
    regime: Regime | None = described("The kind of motion now; null until it is known")
    compiling: bool = described("Whether the estimators have yet to start", default=False)
    name: str | None = described("The vessel's name, for display")
    version: str | None = described("The version of rollwatch")
    stabiliser: str | None = described("The setting vessel.stabiliser: none, tank or fins")
    stabiliser_running: bool | None = described(
        "Whether a stabiliser is running; null if neither the setting nor a command says"
    )
    sample_rate_hz: float | None = described("Rate of the sample clock", "Hz")
    readings: int = described("Readings taken from all sensors", default=0)
    samples: int = described("Samples put in the ring buffer", default=0)
    bad_frames: int = described("Frames that could not be decoded", default=0)
    gaps: int = described("Gaps in the roll signal", default=0)
    dropped_readings: int = described("Readings lost to a full queue", default=0)
    unrecorded_readings: int = described("Readings that could not be recorded", default=0)
    dropped_messages: int = described("Messages lost to a full queue", default=0)
    skipped_refits: int = described("Refits left out to catch up", default=0)
    refused_commands: int = described("Commands that were invalid or too frequent", default=0)
    restarts: int = described("Parts of the service that were restarted", default=0)
    backlog: int = described("Messages waiting for the broker", default=0)


class MotionBatch(Payload, title="Motion"):
    """A batch of evenly spaced samples; null marks a gap."""

    start_s: float = described("Time of the first sample, on the sample clock", "s", ...)
    step_s: float = described("Time between samples", "s", ...)
    roll: Series = described("Roll, positive starboard down", "rad", ...)
    roll_rate: Series | None = described("Roll rate, where measured", "rad/s")
    moment: Series | None = described("Exciting moment, where measured", "N m")
    pitch: Series | None = described("Pitch, positive bow up, where measured", "rad")


class Stability(Identified):
    """The one number to trust: valid estimates joined over time."""

    valid: bool = described("Whether there is a current estimate", default=...)
    reason: str | None = described("Why there is no estimate, or no GM")
    note: str | None = described("What to know about a valid GM before relying on it")
    gm_m: float | None = described("Metacentric height", "m")
    gm_m_low: float | None = described("The low end of the 95 % interval of gm_m", "m")
    gm_m_high: float | None = described("The high end of the 95 % interval of gm_m", "m")
    natural_period_s: float | None = described("Natural roll period", "s")
    natural_period_s_low: float | None = described("The low end of its 95 % interval", "s")
    natural_period_s_high: float | None = described("The high end of its 95 % interval", "s")
    age_s: float | None = described("Time since the end of the newest data behind it", "s")
    expires_in_s: float | None = described("Time until it is withdrawn, unless renewed", "s")
    method: str | None = described("The method of the newest estimate behind it")
    min_gm_m: float | None = described("The configured limit", "m")
    stabiliser: str | None = described("The setting vessel.stabiliser: none, tank or fins")
    stabiliser_running: bool | None = described(
        "Whether a stabiliser is running; null if neither the setting nor a command says"
    )
    heel_rad: float | None = described("Mean heel, positive starboard down", "rad")
    observed_period_s: float | None = described("Period of the motion, maybe the waves'", "s")
    peak_port_rad: float | None = described("Largest recent roll to port, as a size", "rad")
    peak_starboard_rad: float | None = described("Largest recent roll to starboard", "rad")


class Alert(Identified):
    """The state of one alert. It is sent when it changes."""

    name: AlertName = described("Which alert", default=...)
    active: bool = described("Whether its cause is present", default=...)
    acknowledged: bool = described("Whether someone has acknowledged it", default=False)
    priority: Priority = described("caution: be aware; warning: attend; alarm: act", default=...)
    severity: int = described("0 not active, 1 caution, 2 warning, 3 alarm", default=...)
    message: str = described("What was seen, and what to check", default=...)
    since: str | None = described("When it became active: UTC, ISO 8601")


class SensorHealth(Payload):
    """How one sensor is doing."""

    name: str = described("The sensor's name", default=...)
    ok: bool = described("Whether its readings are being used", default=...)
    state: SensorState = described("What the readings look like", default=...)
    reason: str | None = described("What is wrong, and what to check")
    connected: bool | None = described("Whether its port is open")
    primary: bool = described("Whether roll is taken from it now", default=False)
    channels: list[str] = described("The channels that it has sent", default=[])
    rate_hz: float | None = described("Readings a second", "Hz")
    frames: int = described("Frames decoded", default=0)
    bad_frames: int = described("Frames that could not be decoded", default=0)
    spikes: int = described("Isolated wild values removed", default=0)
    gaps: int = described("Interruptions of its readings", default=0)
    clock_restarts: int = described("Times that its own clock jumped", default=0)


class History(Payload):
    """The last 24 hours, as parallel arrays with the oldest first; null where nothing was known."""

    age_s: list[float] = described("Age of each point when this was made", "s", ...)
    gm_m: Series = described("Metacentric height", "m", ...)
    gm_m_low: Series = described("The low end of the 95 % interval of gm_m", "m", ...)
    gm_m_high: Series = described("The high end of the 95 % interval of gm_m", "m", ...)
    natural_period_s: Series = described("Natural roll period", "s", ...)
    max_roll_rad: Series = described("Largest roll since the point before", "rad", ...)


class Truth(Payload):
    """What the simulated ship is really doing. Only `rollwatch demo` sends it."""

    phase: str = described("The part of the scenario now playing", default=...)
    b1: float = described("Linear damping", "1/s", ...)
    b2: float = described("Quadratic damping", "1/rad", ...)
    b3: float = described("Cubic damping", "s/rad²", ...)
    c1: float = described("Linear restoring", "1/s²", ...)
    c3: float = described("Cubic restoring", "1/(s² rad²)", ...)
    c5: float = described("Quintic restoring", "1/(s² rad⁴)", ...)
    natural_period_s: float = described("Natural roll period", "s", ...)
    gm_m: float = described("Metacentric height", "m", ...)
