"""The pages in Chromium, fed by a scripted vessel through a real broker."""

import os
import re
import signal

import pytest
from playwright.sync_api import expect

from onboard.messages.base import full_topic, iso_time
from testbed.brokers import Mosquitto
from testbed.browser import MARKUP, PHONE, visit
from testbed.displays import ScriptedVessel, message, serving

pytestmark = pytest.mark.system

COUNT_TONES = """() => {
    window.tones = 0;
    const start = OscillatorNode.prototype.start;
    OscillatorNode.prototype.start = function (at) { window.tones += 1; start.call(this, at); };
}"""


def test_gm_is_shown_only_while_it_stands(page, ship):
    card, number = page.locator("#gm-card"), page.locator("#gm")
    expect(card).to_contain_text("1.10 to 1.36 m (95 %)")
    expect(page.locator("#heel-card")).to_contain_text("2.0°stbd")
    for gm_m, verdict in [(0.4, "May be below"), (0.3, "Probably below"), (0.2, "✖ Below limit")]:
        ship.say("stability", gm_m=gm_m, gm_m_low=gm_m - 0.1, gm_m_high=gm_m + 0.1)
        expect(card).to_contain_text(verdict)

    ship.status["elapsed_s"] = 701.0
    expect(card).to_contain_text("too old")
    expect(card).to_contain_text("Last known: 0.20 m, from 10 min ago")
    expect(number).to_be_hidden()
    ship.say("stability", elapsed_s=701.0, valid=False, reason="She is too still.")
    expect(page.locator("#gm-none")).to_contain_text("No estimate She is too still.")
    ship.say("stability", elapsed_s=701.0, gm_m=None, reason="Set the gyradius.")
    expect(page.locator("#gm-none")).to_contain_text("No GM Set the gyradius.")
    expect(page.locator("#period")).to_have_text("8.9")
    # Retained from before a restart: young by the sample clock, old by UTC.
    ship.say("stability", elapsed_s=750.0, time=iso_time(1e9))
    expect(card).to_contain_text("too old")
    expect(page.locator("#heel")).to_have_text("–")


def test_a_fall_is_judged_by_the_end_of_the_interval_that_faces_the_old_gm(page, ship):
    old = {name: [1.55] for name in ("gm_m", "gm_m_low", "gm_m_high")}
    ship.say("history", age_s=[1200.0], natural_period_s=[7.9], max_roll_rad=[0.1], **old)
    ship.say("stability", natural_period_s_high=11.0)
    expect(page.locator("#gm-card")).to_contain_text("▼ Down 0.32 m")
    ship.say("stability", natural_period_s_low=7.0)
    expect(page.locator("#gm-card")).to_contain_text("No clear trend")


def test_a_rig_the_source_and_the_doubts_are_shown(page, ship):
    ship.status |= {"rig": True, "rig_speed": 1.2}
    doubted = {"ok": False, "state": "doubted", "doubts": ["clock"], "reason": "It is slow."}
    ship.say("sensor/mru", primary=True, source="IIXDR", other_sources=["APXDR"], **doubted)
    expect(page.locator("#rig")).to_have_text("Test rig, 1.2× real time")
    expect(page.locator("#roll-source")).to_have_text("Roll from mru (IIXDR). ✖ In doubt: clock")
    page.click("#to-analysis")
    expect(page.locator("#sensors")).to_contain_text("In doubt: clock. It is slow.IIXDRleft out")


def test_an_alarm_sounds_and_commands_need_a_deliberate_press(page, ship):
    page.evaluate(COUNT_TONES)
    page.click("#new-condition")
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#sound")).to_have_text("Sound on")
    ship.say("alert/list", priority="caution")
    expect(page.locator("#bridge-alerts")).to_contain_text("CAUTION: List")
    assert page.evaluate("tones") == 0
    ship.say("alert/low_gm")
    alarm = page.locator("#bridge-alerts li").first
    expect(alarm).to_contain_text("ALARM: Low GM")
    assert page.evaluate("tones") >= 3

    alarm.get_by_role("button").click()
    page.click("#new-condition")
    page.get_by_role("button", name="Start new condition").click()
    ship.wait_for("command", command="new_condition")
    acknowledged = {"command": "acknowledge", "alert": "low_gm"}
    assert ship.payloads("command") == [acknowledged, {"command": "new_condition"}]
    expect(alarm).to_have_attribute("data-sounding", "true")
    ship.say("alert/low_gm", acknowledged=True)
    expect(alarm).to_contain_text("✔ Acknowledged")


def test_a_note_stands_under_gm_for_as_long_as_the_value(page, ship):
    note = page.locator("#gm-note")
    expect(note).to_be_hidden()
    ship.say("stability", note=MARKUP + "x" * 200)
    expect(note).to_contain_text(MARKUP)
    assert note.bounding_box()["y"] > page.locator("#gm").bounding_box()["y"]
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
    ship.status["elapsed_s"] = 701.0
    expect(page.locator("#gm-card")).to_contain_text("too old")
    expect(note).to_be_hidden()


def test_the_officer_reports_a_stabiliser_stopped_and_started(page, ship):
    state, button = page.locator("#stabiliser-state"), page.locator("#report-stabiliser")
    dialog = page.locator("dialog[open]")
    ship.status.update(stabiliser="fins", stabiliser_running=True)
    expect(state).to_have_text("Fins: taken as running")
    button.click()
    dialog.get_by_role("button", name="Cancel").click()
    page.get_by_role("button", name="Tell rollwatch: stopped").click()
    expect(dialog).to_contain_text("This does not stop the stabiliser.")
    dialog.get_by_role("button", name="It has stopped").click()
    ship.wait_for("command", running=False)
    expect(state).to_have_text("Fins: taken as running")  # until the daemon says otherwise

    ship.status["stabiliser_running"] = False
    expect(state).to_have_text("Fins: reported stopped")
    expect(page.locator("#toast")).to_be_visible()
    page.get_by_role("button", name="Tell rollwatch: started").click()
    expect(dialog).to_contain_text("This does not start the stabiliser.")
    # Another display reports the start first. This confirmation must not turn into "stopped".
    ship.status["stabiliser_running"] = True
    expect(state).to_have_text("Fins: taken as running")
    dialog.get_by_role("button", name="Take it as running").click()
    ship.wait_for("command", running=True)
    assert ship.payloads("command") == [
        {"command": "stabiliser", "running": running} for running in (False, True)
    ]

    ship.beating = False
    expect(state).to_have_text("Fins: not known")
    expect(button).to_be_disabled()


def test_only_a_declared_stabiliser_shows_and_old_payloads_still_do(page, ship):
    line = page.locator("#stabiliser")
    expect(line).to_be_hidden()
    for setting in ("none", None):
        ship.status.update(stabiliser="tank", stabiliser_running=True)
        expect(line).to_contain_text("Anti-roll tank")
        ship.status["stabiliser"] = setting
        expect(line).to_be_hidden()

    ship.say("stability", note="Mind this.")
    expect(page.locator("#gm-note")).to_be_visible()
    ship.beating = False
    for topic, fields in {"status": {"name": "Old"}, "stability": {"gm_m": 1.3}}.items():
        payload = message(topic, **fields).payload
        text = payload.model_dump_json(exclude={"note", "stabiliser", "stabiliser_running"})
        ship.publish(full_topic(ship.id, topic), text, True)
    expect(page.locator("#name")).to_have_text("Old")
    expect(page.locator("#gm")).to_have_text("1.30")
    expect(page.locator("#gm-note")).to_be_hidden()
    expect(line).to_be_hidden()


def test_the_analysis_view_shows_the_sensors_height_and_no_internal_figure(page, ship):
    curves = {
        f"{name}_{axis}": [0.5, 0.7, 0.9]
        for name in ("spectrum", "posterior", "recent_posterior")
        for axis in "xy"
    }
    height = {"sensor_height_m": 6.2, "sensor_height_m_low": 5.1, "sensor_height_m_high": 7.3}
    ship.say("estimate/spectral", regime="irregular", recent_start_s=77.7, trust_rank=4.5, **height)
    ship.say("curve/spectral", regime="irregular", measured_x=None, measured_y=None, **curves)
    page.click("#to-analysis")
    expect(page.locator("#methods thead")).to_contain_text("Sensor height")
    expect(page.locator("[data-method=spectral]")).to_contain_text("5.1 to 7.3")
    expect(page.locator("#panels .card:visible h2")).to_have_text(["Spectrum"])
    expect(page.locator("[data-figure=spectrum] .scatterlayer .trace")).to_have_count(1)
    assert not re.search(r"77\.7|4\.5|recent|trust_", page.inner_text("#analysis"))


def test_text_from_the_broker_stays_text_and_fits_a_phone(page, ship):
    ship.status["name"] = MARKUP
    ship.say("stability", valid=False, reason=MARKUP + "x" * 200)
    ship.say("alert/list", message=MARKUP, since=MARKUP)
    ship.say("sensor/a", name=MARKUP, reason=MARKUP, channels=[MARKUP])
    ship.say("estimate/a", method=MARKUP, note=MARKUP)
    crossing = {"j_x": [0.0, 1.0], "j_y": [-1.0, 1.0], "j_crossings_x": [0.5], "j_crossings_y": [0]}
    ship.say("curve/a", method=MARKUP, **crossing)
    for view, places in {
        "bridge": ["#name", "#gm-reason", "#bridge-alerts"],
        "analysis": ["#methods", "#sensors", "#runs", "#method", "[data-figure=measured]"],
    }.items():
        page.click(f"#to-{view}")
        for place in places:
            expect(page.locator(place)).to_contain_text(MARKUP)
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
    expect(page.locator("[data-figure=measured] .scatterlayer .trace")).to_have_count(1)
    expect(page.locator("[data-figure=j] .scatterlayer .point")).to_have_count(1)
    assert page.locator("img, main a").count() == 0

    with page.expect_download() as download:
        page.get_by_role("button", name="Curves").click()
    assert download.value.suggested_filename == "ship-run-1-curves.csv"
    assert "measured,11.0,-0.1" in download.value.path().read_text("utf-8-sig")


@pytest.mark.skipif(os.name != "posix", reason="needs SIGSTOP")
def test_each_kind_of_loss_hides_gm_and_recovery_brings_it_back(browser, tmp_path):
    with (
        Mosquitto(tmp_path) as mosquitto,
        ScriptedVessel(mosquitto.settings) as ship,
        serving(mosquitto.settings) as server,
        visit(browser, server.url) as page,
    ):
        ship.say("stability")

        def lose(words, fail, mend):
            expect(page.locator("#gm")).to_be_visible()
            expect(page.locator("#banner")).to_be_hidden()
            fail()
            try:
                expect(page.locator("#banner")).to_contain_text(words)
                assert not page.locator("#gm").is_visible()
                assert page.title().startswith("OFFLINE")
            finally:
                mend()

        freeze, thaw = (
            lambda number=number: mosquitto.process.send_signal(number)
            for number in (signal.SIGSTOP, signal.SIGCONT)
        )
        hush, beat = (lambda on=on: setattr(ship, "beating", on) for on in (False, True))
        lose("silent", hush, beat)
        lose(re.compile("silent|no broker"), freeze, thaw)  # the one soon turns into the other
        lose("no broker", mosquitto.stop, mosquitto.start)
        lose("no connection", server.stop, server.start)
        expect(page.locator("#gm")).to_be_visible()


def test_a_fleet_behind_a_token(browser, broker, ship, tmp_path):
    token = tmp_path / "token"
    token.write_text("correct-horse-battery\n")
    with (
        ScriptedVessel(broker, "trawler", name="Ægir") as trawler,
        serving(broker, None, token_file=token, trust_loopback=False) as server,
        visit(browser, server.url) as page,
    ):
        for typed in ("wrong", "correct-horse-battery"):
            page.click("#banner-token")
            page.fill("#token", typed)
            page.keyboard.press("Enter")
        trawler.say("alert/large_roll")
        ship.beating = False
        ship.say("status", online=False)
        expect(page.locator("#fleet-summary")).to_have_text("1 of 2 online, 1 with alerts")
        expect(page.locator("#vessels h2")).to_have_text(["Ægir", "ship"])
        expect(page.locator("[data-vessel=ship]")).to_contain_text("No data")
        page.click("[data-vessel=trawler] a")
        page.get_by_role("button", name="Acknowledge").click()
        trawler.wait_for("command", alert="large_roll")
        page.click("#theme")
        page.reload()
        expect(page.locator("#name")).to_have_text("Ægir")
        expect(page.locator("html")).to_have_attribute("data-theme", "night")
        assert ship.payloads("command") == []
        trawler.status["name"] = MARKUP
        page.click("#to-fleet")
        expect(page.locator("[data-vessel=trawler] h2")).to_have_text(MARKUP)
        assert page.locator("img, [href=x]").count() == 0
