"""The one order of trust."""

from onboard.analysis.batch import analyse
from onboard.estimate import Estimate
from onboard.methods.trust import by_trust, payload_order
from onboard.stability.tracker import Tracker
from testbed.rdt import HOU_CASES, hou_record


def test_a_test_comes_before_the_sea_and_the_longest_refusal_before_the_others():
    expected = [
        Estimate("fit", "decay", 100, 160),
        Estimate("fit", "decay", 0, 30),
        Estimate("extinction", "decay", 100, 160),
        Estimate("spectral", "irregular", 200, 900),
        Estimate("spectral", "irregular", 3000, 5000, "the newest part only"),
        Estimate("rdt", "irregular", 1000, 5000, "the whole stretch"),
        Estimate("fit", "regular", 40, 90, "a short stretch"),
    ]
    assert by_trust(reversed(expected)) == expected


def test_rdt_with_clear_harmonics_leads_in_a_file_in_the_tracker_and_on_the_dashboard():
    ship, waves, _ = HOU_CASES["Eq. 34, white"]
    estimates = analyse(hou_record(ship, waves, 600, seed=0))
    assert [(e.method, e.valid) for e in estimates] == [("rdt", True), ("spectral", True)]
    tracker = Tracker()
    for estimate in estimates:
        tracker.add(estimate)
    assert tracker.get(600).method == "rdt"
    payloads = [{"method": e.method, "valid": True, **e.figures} for e in reversed(estimates)]
    assert min(payloads, key=payload_order)["method"] == "rdt"


def test_a_payload_with_no_rank_takes_that_of_its_method():
    payloads = [{"method": name, "valid": True} for name in ("newer", "rdt", "spectral")]
    assert sorted(payloads, key=payload_order) == payloads[::-1]
