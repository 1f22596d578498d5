"""The payloads that tie the measured period to her loading: `gyradius` and `rolling_test`."""

from typing import Literal

from onboard.messages.base import Payload, described
from onboard.messages.command import SavedSource

ConfiguredSource = Literal["roll_gyradius_m", "reference", "rolling_coefficient", "formula"]
RollingTestState = Literal["idle", "running", "done", "cancelled", "timed_out"]


class GyradiusPayload(Payload, title="Gyradius"):
    """The roll gyradius in use, and the one that her declared loading conditions suggest."""

    gyradius_m: float | None = described("The roll gyradius in use, with added inertia", "m")
    gyradius_m_low: float | None = described("The low end of the 95 % interval of gyradius_m", "m")
    gyradius_m_high: float | None = described(
        "The high end of the 95 % interval of gyradius_m", "m"
    )
    source: ConfiguredSource | SavedSource | None = described(
        "Where gyradius_m is from. Configured: roll_gyradius_m, reference, rolling_coefficient or "
        "formula (the IS Code's). Saved: rolling_test, conditions or entered"
    )
    saved_time: str | None = described(
        "When gyradius_m was saved: UTC, ISO 8601; null if it is the configuration's"
    )
    configured_gyradius_m: float | None = described(
        "The configuration's gyradius, to which forget_gyradius returns", "m"
    )
    note: str | None = described("Why a gyradius was not saved, or why a saved one was dropped")
    proposed_gyradius_m: float | None = described(
        "The gyradius that the conditions suggest. It is not used until it is saved", "m"
    )
    proposed_tolerance: float | None = described(
        "The relative half-width of the 95 % interval of proposed_gyradius_m"
    )
    proposal_note: str = described(
        "What to know before saving the proposal, or why there is none", default=...
    )
    condition_times: list[str] = described(
        "When each measured condition's GM was declared, the oldest first", default=[]
    )
    condition_gm_m: list[float] = described("The declared GM of each condition", "m", [])
    condition_gyradii_m: list[float] = described(
        "The gyradius that each condition's declared GM and measured period give", "m", []
    )
    condition_agrees: list[bool] = described(
        "Whether each condition agrees with the others, and so counts in the proposal", default=[]
    )


class RollingTestPayload(Payload, title="RollingTest"):
    """The progress and the result of a guided rolling test. It is sent when it changes."""

    state: RollingTestState = described("idle, running, done, cancelled or timed_out", default=...)
    message: str = described("What to do next, or what the result is", default=...)
    known_gm_m: float | None = described("The GM that was given at the start", "m")
    expires_in_s: float | None = described("Time until a running test ends for want of a run", "s")
    runs_needed: int = described("The number of runs that must agree", default=...)
    run_periods_s: list[float] = described("The natural period from each accepted run", "s", [])
    run_amplitudes_rad: list[float] = described("The largest free roll of each run", "rad", [])
    run_agrees: list[bool] = described(
        "Whether each run is among those that agree, and so count in the result", default=[]
    )
    spread: float | None = described(
        "The longest less the shortest period of the runs that agree, over their mean"
    )
    rejection: str | None = described(
        "Why the last attempt was not accepted as a run, and the remedy; null if it was"
    )
    natural_period_s: float | None = described("The result: her natural roll period", "s")
    natural_period_s_low: float | None = described(
        "The low end of the 95 % interval of natural_period_s", "s"
    )
    natural_period_s_high: float | None = described(
        "The high end of the 95 % interval of natural_period_s", "s"
    )
    gm_m: float | None = described("GM from that period and the gyradius in use", "m")
    gm_m_low: float | None = described("The low end of the 95 % interval of gm_m", "m")
    gm_m_high: float | None = described("The high end of the 95 % interval of gm_m", "m")
    proposed_gyradius_m: float | None = described(
        "The gyradius from that period and known_gm_m. It is not used until it is saved", "m"
    )
    proposed_tolerance: float | None = described(
        "The relative half-width of the 95 % interval of proposed_gyradius_m"
    )
