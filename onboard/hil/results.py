"""The result of one scenario, and the results of several as a table and as JUnit XML."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from onboard.files.text import read_head
from onboard.hil.judge import Judgement
from onboard.hil.observation import Observation
from onboard.hil.trial import Trial
from onboard.notices import printable
from onboard.report.terminal import aligned

ROOT_NAME = "rollwatch hil"
"""The name of the root element of the JUnit XML."""
HEAD_BYTES = 100
"""The bytes at the start of the JUnit XML within which that name lies."""


@dataclass(frozen=True)
class ScenarioResult:
    """What was played and seen in one scenario, and the verdict on each of its expectations."""

    trial: Trial
    verdicts: Sequence[Judgement]
    observation: Observation
    real_s: float
    """How long the run took."""

    @property
    def failures(self) -> list[Judgement]:
        """The verdicts on the expectations that were not met."""
        return [verdict for verdict in self.verdicts if not verdict.passed]

    def check(self) -> None:
        """Raise `AssertionError`, naming each expectation that was not met, if there is any."""
        if self.failures:
            lines = (f"\n  {verdict.title}: {verdict.detail}" for verdict in self.failures)
            raise AssertionError(f"the scenario {self.trial.name} failed:{''.join(lines)}")


def summary(results: Sequence[ScenarioResult]) -> str:
    """Return one sentence that says whether all expectations were met, and counts them."""
    total = sum(len(result.verdicts) for result in results)
    failed = sum(len(result.failures) for result in results)
    scenarios = f"{len(results)} scenario{'s' * (len(results) != 1)}"
    if failed:
        return f"FAILED: {failed} of {total} expectations not met, in {scenarios}."
    return f"PASSED: all {total} expectations met, in {scenarios}."


def table_lines(
    results: Sequence[ScenarioResult], untested: Sequence[str], width: float = math.inf
) -> Iterator[str]:
    """Yield the lines of a table of all verdicts, what was left `untested`, and the summary.

    Where a scenario's rows are wider than `width` characters, each takes two lines.
    """
    for result in results:
        yield printable(f"{result.trial.name}: {result.trial.description}".removesuffix(": "))
        rows = [("pass" if v.passed else "FAIL", v.title, v.detail) for v in result.verdicts]
        if max(map(len, lines := list(aligned(rows)))) > width:
            pairs = ([(word, title), ("", f"  {detail}")] for word, title, detail in rows)
            lines = list(aligned([row for pair in pairs for row in pair]))
        yield from lines
        yield ""
    yield from (f"Not tested: {text}" for text in untested)
    yield summary(results)


def is_junit(path: Path) -> bool:
    """Return whether `path` is a file that `write_junit` wrote, and that may be replaced."""
    return path.is_file() and ROOT_NAME.encode() in read_head(path, HEAD_BYTES)


def write_junit(path: Path, results: Sequence[ScenarioResult], untested: Sequence[str]) -> None:
    """Write a test suite for each scenario, with a test case for each expectation, to `path`.

    What was left `untested` becomes skipped cases of one more suite.
    """
    root = ElementTree.Element("testsuites", name=ROOT_NAME)
    for result in results:
        name = printable(result.trial.name)
        suite = ElementTree.SubElement(root, "testsuite", name=name, time=f"{result.real_s:.1f}")
        for title, passed, detail in result.verdicts:
            case = ElementTree.SubElement(suite, "testcase", classname=name, name=printable(title))
            if passed:
                ElementTree.SubElement(case, "system-out").text = printable(detail)
            else:
                failure = ElementTree.SubElement(case, "failure", message=printable(detail))
                failure.text = printable(f"{title}: {detail}")
    if untested:
        suite = ElementTree.SubElement(root, "testsuite", name="not tested")
        for text in untested:
            case = ElementTree.SubElement(suite, "testcase", classname="not tested", name=text)
            ElementTree.SubElement(case, "skipped", message=text)
    counted = {"tests": "testcase", "failures": "failure", "errors": "error", "skipped": "skipped"}
    for element in (root, *root):
        for attribute, tag in counted.items():
            element.set(attribute, str(len(element.findall(f".//{tag}"))))
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, "utf-8", xml_declaration=True)
