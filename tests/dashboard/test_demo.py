"""A watch in front of `rollwatch demo`, in Chromium."""

import re
import signal

import pytest
from playwright.sync_api import expect

from onboard.config.service import Mqtt
from onboard.hil.process import Process
from onboard.hil.subscriber import Subscriber
from onboard.hil.waiting import free_port, wait_until
from testbed.browser import visit
from testbed.cli import COMMAND
from testbed.displays import serving

pytestmark = pytest.mark.system

POINTS = """([selector, name]) => {
    const traces = document.querySelector(`${selector} .js-plotly-plot`)?.data ?? [];
    return traces.find((trace) => trace.name === name)?.y.filter(Number.isFinite).length ?? 0;
}"""


def points(page, selector, name):
    return page.evaluate(POINTS, [selector, name])


def assert_offline(page):
    expect(page.locator("#banner")).to_contain_text("Offline")
    assert not page.locator("#gm").is_visible()


def test_a_watch(browser):
    mqtt, http_port = Mqtt(port=free_port()), free_port()
    ports = ["--mqtt-port", mqtt.port, "--http-port", http_port]
    with (
        Process([*COMMAND, "demo", "--speed", 120, "--duration", 300, *ports]) as demo,
        Subscriber(mqtt) as heard,
    ):
        demo.wait_for_log("The dashboard is at")
        with visit(browser, f"http://127.0.0.1:{http_port}/") as page:
            gm = page.locator("#gm")
            expect(gm).to_have_text(re.compile(r"^0\.[3-9]\d$"))
            expect(page.locator("#gm-truth")).to_contain_text("Simulated truth 0.")
            peak = page.locator("#peak-port")
            expect(peak).not_to_have_text(peak.inner_text())

            page.click("#to-analysis")
            for figure in ("damping", "restoring", "spectrum", "signature", "measured"):
                expect(page.locator(f"[data-figure={figure}] .trace").first).to_be_attached()
            wait_until(lambda: points(page, "#live", "Roll, starboard down positive") > 100)
            expect(page.locator("#methods .truth").first).to_contain_text("0.2500")
            forced = page.locator("#methods [data-method=harmonic] ~ .truth").first
            ratio = page.locator("#methods [data-method=harmonic] td").nth(3).inner_text()
            true_ratio = float(forced.locator("td").nth(3).inner_text())
            assert abs(float(ratio.split()[0]) / true_ratio - 1) < 0.02
            expect(page.locator("#sensors")).to_contain_text("potentiometer")
            with page.expect_download() as download:
                page.click("#download-all")
            assert ",fit,decay,true," in download.value.path().read_text("utf-8-sig")

            page.click("#to-bridge")
            alert = page.locator("#bridge-alerts [data-name=low_gm]")
            expect(alert).to_have_attribute("data-priority", "alarm")
            alert.get_by_role("button", name="Acknowledge").click()
            expect(alert).to_contain_text("Acknowledged")
            heard.wait_for("alert/low_gm", acknowledged=True)
            expect(gm).to_have_text(re.compile(r"^0\.[3-5]\d$"))

            expect(page.locator("#gm-declared")).to_have_text("! Under declared 0.80\xa0m")
            heard.wait_for("outlook", valid=True)
            page.click("[data-panel=chart]")
            expect(page.locator("#polar .zone").first).to_be_visible()
            heard.wait_for("rolling_test", known_gm_m=0.8)
            page.click("[data-panel=chart]")

            before = wait_until(lambda: (count := points(page, "#trend", "GM")) > 10 and count)
            page.reload()
            assert wait_until(lambda: points(page, "#trend", "GM")) >= before - 1
            assert points(page, "#trend", "Truth") > 10
            expect(alert).to_contain_text("Acknowledged")
            assert (page.errors, page.outside) == ([], [])

            with serving(mqtt, "demo") as alone, visit(browser, alone.url) as other:
                expect(other.locator("#link")).to_contain_text("Live")
                demo.process.send_signal(signal.SIGSTOP)
                assert_offline(page)
                assert_offline(other)
                demo.process.send_signal(signal.SIGCONT)
                expect(page.locator("#link")).to_contain_text("Live")
                expect(other.locator("#link")).to_contain_text("Live")
                demo.kill()
                assert_offline(page)
                assert_offline(other)
                assert (other.errors, other.outside, page.outside) == ([], [], [])
