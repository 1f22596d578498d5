"""The demonstration's simulated crew."""

import itertools

import pytest

from drivers.simulated.scenarios import SCENARIOS
from onboard.engine.offline import replay
from onboard.messages.command import Command
from onboard.service.demo.crew import ORDERS, SimulatedCrew, with_crew
from testbed.displays import message
from testbed.events import by_topic, config, events


def test_each_command_is_sent_once_when_it_is_due_and_the_daemon_listens():
    sent = []
    crew = SimulatedCrew("tour", "a", lambda _, text, __: sent.append(text))
    crew.send(message("status"))
    assert sent == []
    crew.connected()
    for elapsed_s, count in [(1.0, 2), (1199.0, 2), (1200.0, 3), (9000.0, 3)]:
        crew.send(message("status", elapsed_s=elapsed_s))
        assert len(sent) == count
    assert Command.model_validate_json(sent[-1]).command == "waves"
    assert ORDERS.keys() <= SCENARIOS.keys()


def test_the_tours_rolling_test_is_done_before_the_forced_roll():
    tour = with_crew("tour", SCENARIOS["tour"])
    orders = [command for at_s, command in ORDERS["tour"] if at_s == 0]
    played = itertools.chain(orders, events(tour.motion(0, 300), tour.sensors, read_s=2))
    test = by_topic(replay(config(None, tour.sensors, [], tour.vessel), played))["rolling_test"][-1]
    assert test.state == "done"
    assert test.proposed_gyradius_m == pytest.approx(tour.ship.gyradius_m, rel=0.005)
