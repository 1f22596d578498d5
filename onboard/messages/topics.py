"""The payload model of each kind of topic, from which the schemas and the docs are generated."""

from pydantic import BaseModel

from onboard.messages.command import Command
from onboard.messages.estimates import CurvePayload, EstimatePayload
from onboard.messages.guidance import Chart, Outlook
from onboard.messages.loading import GyradiusPayload, RollingTestPayload
from onboard.messages.state import (
    Alert,
    History,
    MotionBatch,
    SensorHealth,
    Stability,
    Status,
    Truth,
)

PAYLOADS: dict[str, type[BaseModel]] = {
    "status": Status,
    "motion": MotionBatch,
    "estimate": EstimatePayload,
    "curve": CurvePayload,
    "stability": Stability,
    "alert": Alert,
    "sensor": SensorHealth,
    "history": History,
    "gyradius": GyradiusPayload,
    "rolling_test": RollingTestPayload,
    "outlook": Outlook,
    "chart": Chart,
    "truth": Truth,
    "command": Command,
}
