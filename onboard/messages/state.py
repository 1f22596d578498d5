"""The payloads that describe the present state of the vessel, her sensors and the service."""

from typing import Literal

from onboard.messages.base import Payload, PayloadWithId, described
from onboard.messages.command import AlertName
from onboard.model import Regime

Priority = Literal["caution", "warning", "alarm"]
SEVERITY: dict[Priority, int] = {"caution": 1, "warning": 2, "alarm": 3}
"""The `severity` that is published with each priority. An alert that is not active has 0."""
SensorState = Literal[
    "waiting", "ok", "silent", "frozen", "saturated", "untimed", "disagrees", "doubted"
]
DeclaredVerdict = Literal["agrees", "under", "over", "cannot_tell"]
Series = list[float | None]


class Status(Payload):
    """The daemon's heartbeat, sent every second. With `online` false it is the MQTT last will."""

    online: bool = described("Whether the daemon is running", default=...)
    regime: Regime | None = described("The kind of motion now; null until it is known")
    compiling: bool = described(
        "Whether the methods are still being compiled, and so give no estimates yet", default=False
    )
    name: str | None = described("The vessel's name, for display")
    version: str | None = described("The version of rollwatch")
    stabiliser: str | None = described("The setting vessel.stabiliser: none, tank or fins")
    stabiliser_running: bool | None = described(
        "Whether a stabiliser is running; null if neither the setting nor a command says"
    )
    rig: bool = described(
        "Whether the roll is played by a rig or a simulator, at another pace than real time",
        default=False,
    )
    rig_speed: float | None = described("How many times faster than real time a rig plays")
    sample_rate_hz: float | None = described("Rate of the sample clock", "Hz")
    readings: int = described("Readings taken from all sensors", default=0)
    samples: int = described("Samples put in the ring buffer", default=0)
    bad_frames: int = described("Frames that could not be decoded", default=0)
    gaps: int = described("Gaps in the roll signal", default=0)
    dropped_readings: int = described("Readings lost to a full queue", default=0)
    unrecorded_readings: int = described("Readings that could not be recorded", default=0)
    dropped_messages: int = described("Messages lost to a full queue", default=0)
    skipped_refits: int = described("Refits left out to catch up", default=0)
    unanalysed_samples: int = described("Samples that the methods have yet to look at", default=0)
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


class Stability(PayloadWithId):
    """The GM and natural period to act on, which the tracker makes from all methods' estimates."""

    valid: bool = described("Whether there is a current estimate", default=...)
    reason: str | None = described("Why there is no estimate; or, when valid, why gm_m is null")
    note: str | None = described("What to know about a valid GM before relying on it")
    gm_m: float | None = described("Metacentric height", "m")
    gm_m_low: float | None = described("The low end of the 95 % interval of gm_m", "m")
    gm_m_high: float | None = described("The high end of the 95 % interval of gm_m", "m")
    natural_period_s: float | None = described("Natural roll period", "s")
    natural_period_s_low: float | None = described(
        "The low end of the 95 % interval of natural_period_s", "s"
    )
    natural_period_s_high: float | None = described(
        "The high end of the 95 % interval of natural_period_s", "s"
    )
    age_s: float | None = described("Time since the newest sample that the value rests on", "s")
    expires_in_s: float | None = described(
        "Time until the value is withdrawn, unless a new estimate renews it", "s"
    )
    method: str | None = described("The method that gave the newest estimate in the value")
    min_gm_m: float | None = described("The GM below which low_gm is raised", "m")
    declared_gm_m: float | None = described("The loading computer's GM for this condition", "m")
    declared_verdict: DeclaredVerdict | None = described(
        "How the measured GM compares with declared_gm_m: agrees, under, over or cannot_tell"
    )
    declared_note: str | None = described("That comparison in words, or why it cannot be made")
    stabiliser: str | None = described("The setting vessel.stabiliser: none, tank or fins")
    stabiliser_running: bool | None = described(
        "Whether a stabiliser is running; null if neither the setting nor a command says"
    )
    heel_rad: float | None = described(
        "Mean heel in the last 20 periods, positive starboard down", "rad"
    )
    observed_period_s: float | None = described(
        "Period of the motion, which may be that of the waves", "s"
    )
    peak_port_rad: float | None = described(
        "Largest roll to port in the last 20 periods, as a positive number", "rad"
    )
    peak_starboard_rad: float | None = described(
        "Largest roll to starboard in the last 20 periods", "rad"
    )


class Alert(PayloadWithId):
    """The state of one alert. It is sent when it changes."""

    name: AlertName = described("The name of the alert", default=...)
    active: bool = described("Whether the alert's cause is present", default=...)
    acknowledged: bool = described("Whether someone has acknowledged the alert", default=False)
    priority: Priority = described("caution: be aware; warning: attend; alarm: act", default=...)
    severity: int = described("0 not active, 1 caution, 2 warning, 3 alarm", default=...)
    message: str = described("What was seen, and what to check", default=...)
    since: str | None = described("When the alert became active: UTC, ISO 8601")


class SensorHealth(Payload):
    """The state of one sensor, with counts of its frames and faults since the daemon started."""

    name: str = described("The sensor's name", default=...)
    ok: bool = described("Whether the sensor's readings are fit to use", default=...)
    state: SensorState = described(
        "ok, waiting for the first readings, or the kind of fault", default=...
    )
    reason: str | None = described("What is wrong, and what to check")
    doubts: list[str] = described(
        "The kind of each doubt: mounting, scale, sign, wild_values, source or clock", default=[]
    )
    doubt_reasons: list[str] = described(
        "What was seen and the remedy, for each of doubts", default=[]
    )
    checked: list[str] = described(
        "The kinds of doubt that there has been enough motion and time to test for", default=[]
    )
    connected: bool | None = described("Whether the sensor's port is open")
    primary: bool = described("Whether roll is being taken from this sensor", default=False)
    source: str | None = described(
        "The device that roll is taken from: its sentence, TAG source, bus address or UDP sender"
    )
    other_sources: list[str] = described(
        "The other devices that send roll on the same port, and are left out", default=[]
    )
    source_changes: int = described("Times that roll has come from another device", default=0)
    channels: list[str] = described("The channels that the sensor has sent", default=[])
    rate_hz: float | None = described("Readings a second", "Hz")
    frames: int = described("Frames decoded", default=0)
    bad_frames: int = described("Frames that could not be decoded", default=0)
    spikes: int = described("Isolated wild values removed", default=0)
    gaps: int = described("Interruptions of the sensor's readings", default=0)
    clock_restarts: int = described("Times that the sensor's own clock jumped", default=0)


class History(Payload):
    """The last 24 hours, as parallel arrays with the oldest first; null where nothing was known."""

    age_s: list[float] = described("Age of each point when the message was made", "s", ...)
    gm_m: Series = described("Metacentric height", "m", ...)
    gm_m_low: Series = described("The low end of the 95 % interval of gm_m", "m", ...)
    gm_m_high: Series = described("The high end of the 95 % interval of gm_m", "m", ...)
    natural_period_s: Series = described("Natural roll period", "s", ...)
    max_roll_rad: Series = described("Largest roll since the point before", "rad", ...)


class Truth(Payload):
    """The true coefficients of the simulated ship. Only `rollwatch demo` sends this payload."""

    phase: str = described("The part of the scenario now playing", default=...)
    b1: float = described("Linear damping", "1/s", ...)
    b2: float = described("Quadratic damping", "1/rad", ...)
    b3: float = described("Cubic damping", "s/rad²", ...)
    c1: float = described("Linear restoring", "1/s²", ...)
    c3: float = described("Cubic restoring", "1/(s² rad²)", ...)
    c5: float = described("Quintic restoring", "1/(s² rad⁴)", ...)
    natural_period_s: float = described("Natural roll period", "s", ...)
    gm_m: float = described("Metacentric height", "m", ...)
