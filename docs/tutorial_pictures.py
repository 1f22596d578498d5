"""Follows tutorial.md in a temporary folder, and remakes its pictures with headless Chromium.

Run `python -m docs.tutorial_pictures [NAME...]`, with the names of some pictures or none for all.
`bridge` takes over three minutes, to play the flooding; the others take about half a minute.
The commands and files are read from the page, so the pictures show what its reader will see.
"""

import argparse
import contextlib
import re
import runpy
import shlex
import subprocess
import tempfile
from pathlib import Path
from unittest import mock

from onboard.config.service import Mqtt
from onboard.hil.process import Process
from onboard.hil.subscriber import Subscriber
from onboard.hil.waiting import free_port, wait_until
from testbed.browser import chromium, visit
from testbed.cli import COMMAND, rollwatch

PAGE = Path(__file__).with_name("tutorial.md")
IMAGES = PAGE.with_name("images")
LIVE_HEADING = "## 5. A flooding, live"
"""The heading of the exercise that runs the daemon. The exercises above it work on files."""
FLOODED_S = 6300
"""Simulated time of the bridge view's picture: after the flooding, and before the scenario ends."""
FLOODING_TIMEOUT_S = 900
"""Time after which the wait for `FLOODED_S` fails. A judgement, for a loaded machine."""
REPORT_VIEWPORT = {"width": 740, "height": 900}
"""A viewport just wider than the report, in CSS pixels."""
BRIDGE_VIEWPORT = {"width": 1100, "height": 720}
"""A viewport that holds the whole bridge view, in CSS pixels."""
SPECTRUM_ZOOM = {"xaxis.range": [0.3, 1.2], "yaxis.range": [-6.2, -2.4]}
"""The part of the spectrum that holds both peaks: rad/s across, and powers of ten upwards."""

PICTURES = ("decay", "campaign", "spectrum", "bridge")
"""The names of the pictures. Each is saved as `tutorial-NAME.png`."""

_RELAYOUT = "async (plot, change) => { await Plotly.relayout(plot, change); }"
_BLOCK = re.compile(r"(?:Save this as `([\w.]+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)
"""Matches a code block: the name to save it under (if any), its language and its text."""


def follow_file_exercises(folder):
    """Save the tutorial's files in `folder` and run its file commands there, in this process.

    Returns:
        A `(line, outcome, quoted)` tuple for each `rollwatch` command, in order: the line as the
        page has it, its `subprocess.CompletedProcess`, and the output lines that the page quotes.
    """
    steps = []
    exercises, _ = PAGE.read_text("utf-8").split(LIVE_HEADING)
    for name, language, text in _BLOCK.findall(exercises):
        if name:
            (folder / name).write_text(text, "utf-8")
        elif language == "text":
            _, _, quoted = steps[-1]
            quoted.extend(text.splitlines())
        else:
            for line in text.splitlines():
                match shlex.split(line, comments=True):
                    case ["rollwatch", *arguments]:
                        # On one core a campaign starts no workers, which would import anew.
                        with mock.patch("os.cpu_count", return_value=1):
                            steps.append((line, rollwatch(*arguments, cwd=folder), []))
                    case ["python", script]:
                        with contextlib.chdir(folder):
                            runpy.run_path(script, run_name="__main__")
                    case _:
                        raise ValueError(f"{PAGE.name} has a line that cannot be run: {line}")
    return steps


def photograph_plots(browser, report, captions, picture, scale=1, zoom=None):
    """Save a PNG of the part of an HTML report that holds the plots with these `captions`.

    `picture` is the PNG's path, and `scale` the number of its pixels to one CSS pixel. `zoom` is
    a change to the Plotly layout of each plot, such as the ranges of its axes.
    """
    with visit(browser, report.as_uri(), REPORT_VIEWPORT, device_scale_factor=scale) as page:
        page.wait_for_selector("body.drawn")
        figures = [page.locator("figure", has_text=caption) for caption in captions]
        if zoom:
            for figure in figures:
                figure.locator(".plot").evaluate(_RELAYOUT, zoom)
        boxes = [figure.bounding_box() for figure in figures]
        clip = {}
        for start, size in (("x", "width"), ("y", "height")):
            clip[start] = min(box[start] for box in boxes)
            clip[size] = max(box[start] + box[size] for box in boxes) - clip[start]
        page.screenshot(path=picture, clip=clip, full_page=True)


def photograph_summary(browser, report, picture):
    """Save a PNG of an HTML report's heading and summary at the path `picture`."""
    with visit(browser, report.as_uri(), REPORT_VIEWPORT) as page:
        page.wait_for_selector("body.drawn")
        page.emulate_media(media="print")
        box = page.locator("#summary").bounding_box()
        clip = box | {"y": 0, "height": box["y"] + box["height"]}
        page.screenshot(path=picture, clip=clip, full_page=True)


@contextlib.contextmanager
def flooding(folder):
    """Start the tutorial's simulator and daemon in `folder`, and stop them when the block ends.

    The broker and the dashboard get free ports, so that another daemon on this machine is left
    alone. Yields the dashboard's URL, and a `Subscriber` to all of the daemon's topics.
    """
    _, exercise = PAGE.read_text("utf-8").split(LIVE_HEADING)
    lines = _BLOCK.search(exercise)[3].splitlines()
    simulate, run, _ = (shlex.split(line, comments=True)[1:] for line in lines)
    *simulate, _, file_name = simulate  # the line ends with `> FILE`
    configuration, mqtt, http_port = folder / file_name, Mqtt(port=free_port()), free_port()
    with contextlib.ExitStack() as stack:
        output = stack.enter_context(configuration.open("w"))
        simulator = stack.enter_context(subprocess.Popen([*COMMAND, *simulate], stdout=output))
        stack.callback(simulator.terminate)
        wait_until(lambda: "# end" in configuration.read_text("utf-8"), what="the configuration")
        with configuration.open("a") as file:
            file.write(f"[mqtt]\nport = {mqtt.port}\n[dashboard]\nport = {http_port}\n")
        daemon = stack.enter_context(Process([*COMMAND, *run], cwd=folder))
        daemon.wait_for_log("Publishing")
        subscriber = stack.enter_context(contextlib.closing(Subscriber(mqtt)))
        yield f"http://127.0.0.1:{http_port}/", subscriber


def photograph_bridge(browser, folder, picture):
    """Play the flooding in `folder`, and save a PNG of the bridge view once GM is low.

    Fails if the alerts that the tutorial promises have not been raised.
    """
    with flooding(folder) as (url, subscriber):
        subscriber.wait_for(
            "stability", lambda now: now["elapsed_s"] >= FLOODED_S, timeout_s=FLOODING_TIMEOUT_S
        )
        for name in ("gm_drop", "low_gm"):
            subscriber.wait_for(f"alert/{name}", active=True)
        with visit(browser, url, BRIDGE_VIEWPORT, reduced_motion="reduce") as page:
            page.wait_for_selector("#bridge-alerts li")
            page.wait_for_selector("#trend .scatterlayer .trace", state="attached")
            page.screenshot(path=picture)


def photograph(browser, folder, name):
    """Remake the picture called `name`. All but the bridge view need the reports in `folder`."""
    picture = IMAGES / f"tutorial-{name}.png"
    match name:
        case "decay":
            captions = ["Measured and re-simulated roll", "Equivalent linear damping"]
            photograph_plots(browser, folder / "decay.html", captions, picture)
        case "campaign":
            photograph_summary(browser, folder / "campaign.html", picture)
        case "spectrum":
            captions = ["Spectrum (spectral)"]
            photograph_plots(browser, folder / "sea.html", captions, picture, 2, SPECTRUM_ZOOM)
        case "bridge":
            photograph_bridge(browser, folder, picture)


def main():
    """Remake the pictures that the command line names, or else all of them, in docs/images."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(PICTURES))
    names = parser.parse_args().names or PICTURES
    if unknown := set(names) - set(PICTURES):
        parser.error(f"there is no picture {unknown.pop()!r}; choose from {', '.join(PICTURES)}")
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        if set(names) != {"bridge"}:
            follow_file_exercises(Path(folder))
        for name in names:
            photograph(browser, Path(folder), name)


if __name__ == "__main__":
    main()
