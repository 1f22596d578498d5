"""What the demonstration's simulated crew does, so that every panel of the bridge view fills."""

import math
from collections import deque
from dataclasses import replace

from drivers.simulated.influences import Push
from drivers.simulated.scenario import Scenario
from onboard.messages.base import Message, full_topic
from onboard.messages.command import Command
from onboard.outputs.consumers import Consumer, Publish

ORDERS: dict[str, list[tuple[float, Command]]] = {
    "tour": [
        (0, Command(command="declare_gm", gm_m=0.8)),
        (0, Command(command="start_rolling_test", gm_m=0.8)),
        (
            1200,
            Command(
                command="waves", period_s=6.5, from_deg=70, height_m=0.9, course_deg=0, speed_kn=0
            ),
        ),
    ],
    "harbour": [(0, Command(command="start_rolling_test", gm_m=0.7))],
    "synchronous": [
        (900, Command(command="waves", period_s=8, from_deg=90, course_deg=0, speed_kn=0))
    ],
}
"""By scenario, each command after its time on the sample clock in seconds, the earliest first.

They state the scenario's true GM at the start, and its true waves, course and speed.
"""
PUSHES = {"tour": [Push(math.radians(12), 125), Push(math.radians(12), 205)]}
"""By scenario, the pushes that the crew adds to its own, so that a rolling test has three runs."""


def with_crew(name: str, scenario: Scenario) -> Scenario:
    """Return the built-in scenario called `name`, with the crew's `PUSHES` added."""
    return replace(scenario, influences=[*scenario.influences, *PUSHES.get(name, ())])


class SimulatedCrew(Consumer):
    """A consumer that publishes a scenario's `ORDERS` on `command`, as any other client could."""

    def __init__(self, scenario_name: str, vessel_id: str, publish: Publish) -> None:
        self._orders = deque(ORDERS.get(scenario_name, ()))
        self._topic = full_topic(vessel_id, "command")
        self._publish = publish
        self._listening = False

    def connected(self) -> None:
        """Note that the daemon has subscribed to `command`; an earlier command would be lost."""
        self._listening = True

    def send(self, message: Message) -> None:
        """Publish the commands that are due by the time of this message."""
        while self._listening and self._orders and self._orders[0][0] <= message.payload.elapsed_s:
            _, command = self._orders.popleft()
            self._publish(self._topic, command.model_dump_json(exclude_none=True), False)
