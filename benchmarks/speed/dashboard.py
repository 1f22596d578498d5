"""Measures how soon the page shows an outage, and the dashboard's CPU load with no page open.

The daemon, the broker and the web server are each frozen and killed in turn, while Chromium notes
when the page's outage banner appears.
"""

import contextlib
import signal
import tempfile
import time
from pathlib import Path

from benchmarks.table import Row
from onboard.hil.process import Daemon, Process
from onboard.hil.waiting import free_port
from testbed.brokers import Mosquitto
from testbed.browser import chromium, visit
from testbed.cli import COMMAND
from testbed.daemon import VESSEL, Wire, cpu_s, swell

LIMIT_S = 5.0
TRIES = 3
IDLE_S = 30
STEP_S = 0.02
NOTE_THE_BANNER = """() => {
    const banner = document.getElementById("banner");
    window.shownAt = null;
    const note = () => { if (!banner.hidden) window.shownAt ??= Date.now() / 1000; };
    new MutationObserver(note).observe(banner, { attributeFilter: ["hidden"] });
}"""


def rows(seed):
    with contextlib.ExitStack() as stack:
        folder, port = Path(stack.enter_context(tempfile.TemporaryDirectory())), free_port()
        broker, wire = stack.enter_context(Mosquitto(folder)), stack.enter_context(Wire())
        daemon = stack.enter_context(Daemon(folder, [wire.settings], mqtt=broker.settings))
        options = ["--mqtt-port", broker.port, "--http-port", port, "--vessel", VESSEL]
        web = stack.enter_context(Process([*COMMAND, "dashboard", *options]))
        daemon.wait_until_ready()
        web.wait_for_log("The dashboard is at")

        before_s = cpu_s(web)
        wire.play(swell(5, periods=6, samples=round(IDLE_S / 6 / STEP_S)), STEP_S, speed=1)
        share = (cpu_s(web) - before_s) / IDLE_S
        yield Row("Dashboard with no page open, 50 Hz roll", "", f"{share:.2%} of a core", None)

        browser = stack.enter_context(chromium())
        page = stack.enter_context(visit(browser, f"http://127.0.0.1:{port}/"))
        for name, part in {"daemon": daemon, "broker": broker, "web server": web}.items():
            for how in ("frozen", "killed"):
                worst_s = max(_time_the_banner(page, part, how) for _ in range(TRIES))
                case = f"Page shows a {how} {name}, worst of {TRIES}"
                yield Row(case, f"≤ {LIMIT_S:g} s", f"{worst_s:.1f} s", worst_s <= LIMIT_S)


def _time_the_banner(page, part, how):
    """Freeze or kill the process `part`, and return the seconds until the banner shows.

    The process is running again on return.
    """
    _wait_until_live(page)
    page.evaluate(NOTE_THE_BANNER)
    lost_s = time.time()
    part.process.send_signal(signal.SIGSTOP if how == "frozen" else signal.SIGKILL)
    try:
        page.wait_for_selector("#banner")
        return page.evaluate("window.shownAt") - lost_s
    finally:
        if how == "frozen":
            part.process.send_signal(signal.SIGCONT)
        else:
            part.process.wait()
            part.start()
        _wait_until_live(page)


def _wait_until_live(page):
    """Wait until the page shows a live link, and then one second more."""
    page.wait_for_selector("#link:has-text('Live')")
    time.sleep(1)
