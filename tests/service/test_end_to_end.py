"""Simulated devices -> pseudo-terminals -> `rollwatch run` -> a real broker -> a subscriber."""

import contextlib
import csv
import io
import json
import math
import operator
import urllib.request
from types import SimpleNamespace

import numpy as np
import pytest

from drivers.simulated.scenarios import find_scenario
from onboard.hil.bench import Bench
from onboard.hil.waiting import free_port
from onboard.messages.topics import PAYLOADS
from testbed.brokers import Mosquitto, retained
from testbed.cli import rollwatch
from testbed.daemon import Wire, durable, next_status, stored

pytestmark = pytest.mark.system

TOUR = find_scenario("tour")
AT_LEAST_ONCE = ("status", "estimate", "stability", "alert", "outlook", "chart")
TOLERANCES = {
    # method: regime, and the relative errors allowed in period and damping
    "fit": ("decay", 0.002, 0.03),
    "volterra": ("decay", 0.005, 0.1),
    "bayes": ("decay", 0.005, 0.1),
    "extinction": ("decay", 0.01, 0.1),
    "harmonic": ("forced", 0.01, 0.02),
    "jfunction": ("regular", 0.03, None),
    "rdt": ("irregular", 0.05, None),
    "spectral": ("irregular", 0.05, None),
}


def sail(folder, duration_s, last_method, mqtt, **sections):
    """Play the start of the tour as fast as the daemon reads it, and return all that was used."""
    with Bench(folder) as bench, contextlib.ExitStack() as running:
        rig = TOUR.rig(speed=math.inf, duration_s=duration_s)
        running.callback(rig.stop)
        sections |= {"vessel": dict(TOUR.vessel), "dashboard": {"port": free_port()}}
        daemon = bench.daemon(rig.settings, mqtt=mqtt, storage={"max_size_mb": 8}, **sections)
        heard = bench.subscriber(daemon.mqtt)
        daemon.wait_until_ready()
        next_status(heard)
        rig.start()
        assert rig.wait(600)
        sent = sum(device.sent for device in rig.devices.values())
        heard.wait_for(f"estimate/{last_method}", lambda e: e["end_s"] > duration_s - 1)
        status, kept = next_status(heard, backlog=0), retained(daemon.mqtt)
        url = f"http://127.0.0.1:{daemon.config.dashboard.port}/"
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as page:
            served = page.status
        daemon.stop()
        heard.wait_for("status", online=False)
    return SimpleNamespace(**locals())


@pytest.fixture(scope="module")
def voyage(tmp_path_factory):
    """The tour up to the loss of GM, with every method, on a Mosquitto of the ship's own."""
    folder = tmp_path_factory.mktemp("mosquitto")
    with Mosquitto(folder) as broker:
        return sail(folder, 2900, "spectral", broker.settings)


@pytest.fixture(scope="module")
def first_decay(tmp_path_factory):
    """The tour's first decay, with one method, on the embedded NATS."""
    mqtt, analysis = {"port": free_port(), "embedded": "nats"}, {"methods": ["fit"]}
    return sail(tmp_path_factory.mktemp("nats"), 200, "fit", mqtt, analysis=analysis)


@pytest.fixture(params=["voyage", "first_decay"])
def either(request):
    """Each of the two runs in turn, for what depends on the broker."""
    return request.getfixturevalue(request.param)


@pytest.mark.parametrize("method", TOLERANCES)
def test_each_estimator_finds_the_truth(voyage, method):
    regime, period_error, damping_error = TOLERANCES[method]
    published = voyage.heard.payloads(f"estimate/{method}")
    valid = [e for e in published if e["valid"] and e["regime"] == regime]
    assert valid, [estimate["reason"] for estimate in published]
    estimate = max(valid, key=lambda e: e["end_s"] - e["start_s"])
    ship = voyage.rig.motion.truth(estimate["end_s"])
    assert estimate["natural_period_s"] == pytest.approx(ship.period_s, rel=period_error)
    assert estimate["gm_m"] == pytest.approx(ship.gm_m, rel=2 * period_error)
    if damping_error:
        frequency = estimate["excitation_frequency"] if regime == "forced" else None
        true = ship.equivalent_damping(estimate["amplitude_rad"], frequency)
        assert estimate["equivalent_damping"] == pytest.approx(true, rel=damping_error)


def test_nothing_is_lost_and_nothing_fails(either):
    status = either.status
    assert status["readings"] == either.sent
    counters = ("dropped_readings", "unrecorded_readings", "dropped_messages", "restarts")
    assert {name: status[name] for name in counters} == dict.fromkeys(counters, 0)
    assert not any(alert["active"] for alert in either.heard.payloads("alert/system_fault"))
    assert either.served == 200


def test_payloads_and_their_delivery_are_as_documented(either):
    for message in either.heard.messages:
        kind = message.topic.partition("/")[0]
        PAYLOADS[kind].model_validate(message.payload)
        if not message.retained:
            assert message.qos == (kind in AT_LEAST_ONCE)
    assert {"status", "stability", "history", "sensor/gyro", "curve/fit"} <= either.kept.keys()
    assert "motion" not in either.kept
    for method in either.daemon.config.analysis.methods or TOLERANCES:
        topic = f"estimate/{method}"
        assert either.kept[topic] == either.heard.payloads(topic)[-1]


def test_the_store_holds_what_was_published_and_exports_it(either):
    published = {id: message.payload for id, message in durable(either.heard).items()}
    assert published.items() <= stored(either.daemon).items()
    table = csv.DictReader(io.StringIO(rollwatch("export", either.daemon.file).stdout))
    exported = {row["id"]: float(row["c1"]) if row["c1"] else None for row in table}
    assert exported == {id: payload["c1"] for id, payload in published.items() if "c1" in payload}


def test_replaying_the_recording_gives_the_published_estimates(voyage):
    def essence(estimate):
        return {name: value for name, value in estimate.items() if name not in ("id", "time")}

    stretch = operator.itemgetter("method", "elapsed_s", "start_s", "end_s")
    recordings = voyage.daemon.store / "recordings"
    assert len(list(recordings.iterdir())) > 1, "the recording should have been rotated"
    printed = rollwatch("replay", recordings, "--config", voyage.daemon.file).stdout
    lines = map(json.loads, printed.splitlines())
    replayed = [essence(line["payload"]) for line in lines if "estimate/" in line["topic"]]
    published = [essence(estimate) for estimate in stored(voyage.daemon, "estimate").values()]
    assert len(published) > 20
    remaining = iter(replayed)  # which also holds the refits that were skipped to keep up
    for estimate in published:
        again = next(other for other in remaining if stretch(other) == stretch(estimate))
        close = {k: pytest.approx(v, rel=1e-6) for k, v in estimate.items() if isinstance(v, float)}
        assert again == estimate | close


def test_a_real_decay_played_whole_into_a_serial_port(data, rollwatch_bench):
    table = np.genfromtxt(data / "decay/kvlcc2_21337.csv", delimiter=",", names=True)
    lines = "".join(f"{row['time']},{row['phi']}\r\n" for row in table)
    with Wire(column="roll:rad") as wire:
        daemon = rollwatch_bench.daemon([wire.settings], analysis={"methods": ["fit", "volterra"]})
        heard = rollwatch_bench.subscriber(daemon.mqtt)
        heard.wait_for("status", online=True)
        assert wire.write(lines.encode())
        daemon.wait_until_ready()
        found = {
            method: heard.wait_for(f"estimate/{method}", lambda e: e["end_s"] > 80, valid=True)
            for method in ("fit", "volterra")
        }
        assert next_status(heard)["readings"] == len(table)
    for method, tolerance in (("fit", 0.05), ("volterra", 0.15)):
        estimate = found[method]
        b1, b2, b3 = (estimate[term] or 0.0 for term in ("b1", "b2", "b3"))
        rate = math.sqrt(estimate["c1"]) * math.radians(6)
        damping = b1 + 8 / (3 * math.pi) * b2 * rate + 0.75 * b3 * rate**2
        assert estimate["natural_period_s"] == pytest.approx(2.552, rel=0.005)
        assert damping == pytest.approx(0.0274, rel=tolerance)
