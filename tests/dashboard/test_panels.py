"""The bridge view's panels in Chromium: with a real engine, and with scripted messages."""

import re
from contextlib import contextmanager
from typing import get_args

import pytest
from playwright.sync_api import expect

from drivers.simulated.scenarios import SCENARIOS
from onboard.hil.waiting import PATIENCE_S
from onboard.messages.command import CommandName
from testbed.browser import MARKUP, PHONE, visit
from testbed.displays import EngineVessel, serving
from testbed.events import config, events

pytestmark = pytest.mark.system

CHART = {
    "valid": True,
    "wave_period_s": 9.0,
    "wave_from_deg": 270.0,
    "age_s": 0.0,
    "expires_in_s": 400.0,
    "chart_speed_kn": 20.0,
    "zone_kind": ["synchronous", "parametric"],
    "zone_label": ["Synchronous roll", "Parametric roll"],
    "zone_course_deg": [[0, 90, 180], [200, 270, 340]],
    "zone_speed_kn": [[20, 10, 20], [20, 5, 20]],
    "course_deg": 90.0,
    "speed_kn": 5.0,
    "course_source": "sensor",
    "inside": ["synchronous"],
    "advice": "Alter course.",
    "advised_course_deg": 180.0,
    "advised_speed_kn": 10.0,
}
PROPOSAL = {
    "gyradius_m": 4.0,
    "gyradius_m_low": 3.6,
    "gyradius_m_high": 4.4,
    "proposed_gyradius_m": 4.4,
    "proposed_tolerance": 0.031,
    "condition_times": ["2030-01-02T03:04:05Z"] * 2,
    "condition_gm_m": [1.2, 0.9],
    "condition_gyradii_m": [4.4, 3.7],
    "condition_agrees": [True, False],
}


def press(page, name):
    page.get_by_role("button", name=name).click()


def open_panel(page, name):
    page.click(f"[data-panel={name}]")
    return page.locator(f"#{name}")


@contextmanager
def aboard(browser, broker, name, duration_s, methods):
    """Yield a page, and the real engine behind it, which is ready to play a built-in scenario."""
    scenario = SCENARIOS[name]
    settings = config(None, scenario.sensors, methods, scenario.vessel)
    played = events(scenario.motion(1, duration_s), scenario.sensors, read_s=2)
    with (
        EngineVessel(broker, settings, played) as ship,
        serving(broker, silence_s=PATIENCE_S) as server,
        visit(browser, server.url, PHONE) as page,
    ):
        expect(page.locator("#link")).to_contain_text("Live")
        ship.play(20)
        yield page, ship
        assert (page.errors, page.outside) == ([], [])


def test_a_skipper_makes_a_rolling_test_saves_the_gyradius_and_undoes_it(browser, broker):
    with aboard(browser, broker, "harbour", 400, []) as (page, ship):
        panel, dialog = open_panel(page, "rolling"), page.locator("dialog[open]")
        press(page, "Start test")
        press(page, "Cancel test")
        expect(panel).to_contain_text("The test was cancelled.")
        # She has 0.70 m, so this GM gives a gyradius 10 % over her true 2.085 m.
        panel.get_by_label("Known GM").fill("0,847")
        press(page, "Start test")
        expect(panel).to_contain_text("Run 1 of 3. Rock her")
        ship.play(160)
        expect(panel).to_contain_text("Run 2 of 3.")
        expect(page.locator("#save-test")).to_be_hidden()
        ship.play(400)
        run = re.compile(r"(4\.9\d|5\.0\d)\ss.*✔ Agrees")
        expect(panel.locator("tbody tr")).to_have_text([run] * 3)
        expect(page.locator("#gm")).to_have_text(re.compile(r"0\.(69|70|71)"))

        press(page, "Save gyradius 2.")
        expect(dialog).to_contain_text(re.compile(r"every GM rises by 2[0-2]\.\d\s%"))
        dialog.get_by_role("button", name="Cancel").click()
        assert "save_gyradius" not in str(ship.payloads("command"))
        press(page, "Save gyradius 2.")
        press(page, "Save it")
        expect(page.locator("#gm")).to_have_text("0.85")
        expect(panel).to_contain_text("from a rolling test, saved")
        expect(page.locator("#save-test")).to_be_hidden()
        press(page, "Undo the saved gyradius")
        press(page, "Undo it")
        expect(page.locator("#gm")).to_have_text(re.compile(r"0\.(69|70|71)"))
        expect(page.locator("#toast")).to_have_text("The saved gyradius is discarded.")
        press(page, "Put the result away")
        expect(page.get_by_role("button", name="Start test")).to_be_visible()


def test_an_officer_declares_gm_reads_the_outlook_and_enters_the_waves(browser, broker):
    with aboard(browser, broker, "synchronous", 880, ["spectral"]) as (page, ship):
        press(page, "New loading condition")
        page.locator("dialog[open] input").fill("1,6")
        page.keyboard.press("Enter")
        expect(page.locator("#toast")).to_contain_text("a declared GM of 1.6 m")
        ship.play(880)
        expect(page.locator("#gm-declared")).to_have_text("! Under declared 1.60\xa0m")
        expect(page.locator("#bridge-alerts")).to_contain_text("WARNING: GM below declared")
        open_panel(page, "loading").get_by_label("Declared GM").fill(".8")
        page.keyboard.press("Enter")
        expect(page.locator("#loading-tile")).to_have_text("0.80\xa0m")
        expect(page.locator("#gm")).to_be_visible()
        press(page, "Withdraw")
        expect(page.locator("#gm-declared")).to_be_hidden()

        expect(open_panel(page, "outlook")).to_contain_text("does not foresee parametric roll")
        expect(page.locator("#loading")).to_be_hidden()
        panel = open_panel(page, "chart")
        expect(panel).to_contain_text("No waves have been entered.")
        for label, text in {"period": "8,0", "From": "090", "course": "0", "speed": "8"}.items():
            panel.locator("form").get_by_label(label).fill(text)
        press(page, "Enter waves")
        expect(panel).to_contain_text("She is in the zone of synchronous roll")
        expect(panel).to_contain_text("The master decides.")
        expect(page.locator("#polar .target")).to_be_visible()


def test_the_chart_puts_each_mark_in_its_place_and_hatches_each_kind(page, ship):
    ship.say("chart", **CHART, warning="She pitches every 5.0 s.")
    panel = open_panel(page, "chart")
    expect(panel).to_contain_text("! She pitches every 5.0 s.")
    expect(panel).to_contain_text(re.compile(r"9.0\ss from 270°, seen \d+\ss ago.* [67]\smin"))
    expect(panel.get_by_label("Her course")).to_be_hidden()
    expect(panel.get_by_label("Her speed")).to_be_visible()
    for mark, place in {"ship": "25.0,-0.0", "target": "0.0,50.0", "waves": "-129.0,0.0"}.items():
        placed = page.locator(f"#polar g:has(.{mark})")
        assert placed.get_attribute("transform").startswith(f"translate({place})")
    zones = page.locator("#polar .zone").all()
    assert zones[0].get_attribute("points") == "0.0,-100.0 50.0,-0.0 0.0,100.0"
    hatchings = [page.locator(f"{zone.get_attribute('fill')[4:-1]} path") for zone in zones]
    assert len({hatching.get_attribute("d") for hatching in hatchings}) == 2


def test_nothing_stale_or_invalid_looks_current(page, ship):
    ship.say("chart", **CHART)
    ship.say("outlook")
    ship.say("rolling_test", state="running", expires_in_s=300.0)
    ship.say("stability", declared_gm_m=1.2, declared_verdict="agrees", declared_note="All well.")
    tiles = page.locator("#tiles > button strong")
    current = ["Largest roll 9 to 18°", "! In a zone: see the advice", "1.20 m"]
    expect(tiles).to_have_text([*current, "► Running: 0 counted"])
    expect(page.locator("#gm-declared")).to_have_text("✔ Agrees with declared 1.20 m")
    expect(page.locator("#outlook-chance")).to_have_text("Chance of passing 25°: under 1 %")
    ship.say("outlook", exceedance_probability=0.4)
    expect(tiles.first).to_have_text("! Chance of passing 25°: 40 %")
    panel = open_panel(page, "chart")
    expect(page.locator("#polar .ship")).to_be_visible()

    ship.status["elapsed_s"] = 701.0
    expect(tiles).to_have_text(["None", "No chart", "1.20 m", "Not known"])
    expect(panel).to_contain_text("has expired")
    assert not re.search("Alter course|Agrees|All well|12°", page.text_content("#tiles"))
    expect(page.locator("#polar")).to_be_hidden()
    ship.say("outlook", elapsed_s=701.0, valid=False, reason="She has just turned.")
    expect(page.locator("#outlook-reason")).to_have_text("She has just turned.")
    expect(page.locator("#outlook-roll")).to_be_empty()

    ship.say("chart", **CHART, elapsed_s=701.0)
    expect(page.locator("#polar")).to_be_visible()
    ship.beating = False
    ship.say("status", online=False)
    expect(tiles).to_have_text(["Not known"] * 4)
    expect(page.locator("#polar")).to_be_hidden()
    expect(page.get_by_role("button", name="Enter waves")).to_be_disabled()


def test_bad_numbers_are_not_sent_and_a_lost_or_refused_command_is_told(page, ship):
    ship.say("gyradius", **PROPOSAL)
    panel, toast = open_panel(page, "loading"), page.locator("#toast")
    field = panel.get_by_label("Declared GM")
    for text in ("1.2 m", "1,234.5", "-1", "0", "201", "1e1", " ", "", " 1,25 "):
        field.fill(text)
        field.press("Enter")
    expect(toast).to_contain_text("Declaring GM: rollwatch has not confirmed it.")
    assert ship.payloads("command") == [{"command": "declare_gm", "gm_m": 1.25}]
    expect(field).to_have_value(" 1,25 ")

    expect(panel.locator("tbody tr").last).to_contain_text("3.700 m✖ Left out")
    press(page, "Save gyradius 4.4")
    ship.say("gyradius", **PROPOSAL | {"proposed_gyradius_m": 5.0})
    expect(page.locator("#save-conditions")).to_contain_text("5.000 m")
    press(page, "Save it")
    ship.wait_for("command", command="save_gyradius")
    saved = {"gyradius_m": 4.4, "tolerance": 0.031, "source": "conditions"}
    assert ship.payloads("command")[1:] == [{"command": "save_gyradius"} | saved]
    ship.say("gyradius", **PROPOSAL, note="It is over her breadth.")
    expect(toast).to_have_text("Saving the gyradius failed. It is over her breadth.")


def test_saving_asks_an_onlooker_for_the_token(browser, broker, ship, tmp_path):
    token = tmp_path / "token"
    token.write_text("correct-horse-battery")
    rights = {"token_file": token, "trust_loopback": False, "open_viewing": True}
    with (
        serving(broker, silence_s=PATIENCE_S, **rights) as server,
        visit(browser, server.url) as page,
    ):
        expect(page.locator("#gm")).to_be_visible()
        ship.say("gyradius", **PROPOSAL)
        open_panel(page, "loading")
        press(page, "Save gyradius")
        press(page, "Save it")
        page.locator("#ask-token").get_by_role("button", name="Cancel").click()
        expect(page.locator("#toast")).to_contain_text("failed. The token is missing or wrong.")
        for name in get_args(CommandName):
            url = f"{server.url}api/ship/command"
            assert page.request.post(url, data={"command": name}).status == 401
        assert ship.payloads("command") == []
        press(page, "Save gyradius")
        press(page, "Save it")
        page.fill("#token", token.read_text())
        page.keyboard.press("Enter")
        ship.wait_for("command", command="save_gyradius")


def test_text_stays_text_in_every_panel_and_fits_a_phone(page, ship):
    text = MARKUP + "x" * 200
    texts = dict.fromkeys(("note", "situation", "advice", "warning"), text)
    # The lists of corners are of unequal lengths too.
    ship.say("chart", **CHART | texts | {"zone_label": [text] * 2, "zone_speed_kn": [[1]]})
    ship.say("outlook", note=text)
    ship.say("stability", declared_gm_m=1.0, declared_note=text)
    hostile = {"condition_times": [text], "saved_time": text, "note": text, "proposal_note": text}
    ship.say("gyradius", **PROPOSAL | hostile)
    ship.say("rolling_test", message=text, rejection=text, run_periods_s=[5.0])
    for name, count in {"outlook": 1, "chart": 6, "rolling": 3, "loading": 3}.items():
        expect(open_panel(page, name).get_by_text(MARKUP)).to_have_count(count)
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
    press(page, "Save gyradius")
    expect(page.locator("dialog[open]")).to_contain_text(MARKUP)
    assert page.locator("img, main a, dialog a").count() == 0
