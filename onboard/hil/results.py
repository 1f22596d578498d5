"""The result of one scenario, and the results of several as a table and as JUnit XML."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from onboard.hil.judge import Judgement, Script
from onboard.hil.observation import Observation
from onboard.notices import printable
from onboard.report.terminal import aligned


@dataclass(frozen=True)
class ScenarioResult:
    """What was played and seen in one scenario, and the verdict on each of its expectations."""

    name: str
    description: str
    verdicts: Sequence[Judgement]
    script: Script
    observation: Observation
    seed: int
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
            raise AssertionError(f"the scenario {self.name} failed:{''.join(lines)}")


def summary(results: Sequence[ScenarioResult]) -> str:
    """Return one sentence that says whether all expectations were met, and counts them."""
    total = sum(len(result.verdicts) for result in results)
    failed = sum(len(result.failures) for result in results)
    scenarios = f"{len(results)} scenario{'s' * (len(results) != 1)}"
    if failed:
        return f"FAILED: {failed} of {total} expectations not met, in {scenarios}."
    return f"PASSED: all {total} expectations met, in {scenarios}."


def table_lines(results: Sequence[ScenarioResult], untested: Sequence[str]) -> Iterator[str]:
    """Yield the lines of a table of all verdicts, what was left `untested`, and the summary."""
    for result in results:
        yield printable(f"{result.name}: {result.description}".removesuffix(": "))
        yield from aligned(
            [("pass" if v.passed else "FAIL", v.title, v.detail) for v in result.verdicts]
        )
        yield ""
    yield from (f"Not tested: {text}" for text in untested)
    yield summary(results)


def write_junit(path: Path, results: Sequence[ScenarioResult], untested: Sequence[str]) -> None:
    """Write a test suite for each scenario, with a test case for each expectation, to `path`.

    What was left `untested` becomes skipped cases of one more suite.
    """
    root = ElementTree.Element("testsuites", name="rollwatch hil")
    for result in results:
        name = printable(result.name)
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
