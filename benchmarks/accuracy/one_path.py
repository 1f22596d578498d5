"""Whether a file gives the same regimes and values through `identify` and through `replay`."""

from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.table import Row
from testbed.one_path import KINDS, TOLERANCE, compare, seeded_record, write_table

FILES_OF_EACH_KIND = 4


def rows(seed):
    for kind, regime in KINDS.items():
        results = []
        with TemporaryDirectory() as folder:
            for number in range(FILES_OF_EACH_KIND):
                write_table(seeded_record(kind, seed + number), path := Path(folder) / "case.csv")
                results.append(compare(path))
        same = sum(not result.mismatches for result in results)
        answered = sum(regime in result.regimes for result in results)
        largest = max(result.largest for result in results)
        yield Row(
            f"`identify` and `replay`, {kind}, {FILES_OF_EACH_KIND} files",
            f"all alike, to {TOLERANCE:g} of an interval's half-width; half or more answered",
            f"{same} alike, to {largest:.0e}; {answered} answered",
            same == len(results) and largest <= TOLERANCE and 2 * answered >= len(results),
        )
