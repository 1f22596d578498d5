"""Plain lines that are split in bulk give what the same lines give one by one."""

import pytest

from onboard.files.formats import delimited
from testbed.tables import write

INTERRUPTIONS = {
    "none": [],
    "a message": ["logger restarted"],
    "a blank line": [""],
    "a short row": ["20.00"],
    "a long row": ["20.00|1.0|2.0|3.0"],
    "an empty cell": ["20.00||2.0"],
    "a quoted cell on two lines": ['20.00|"1.0', '"|2.0'],
    "another table": ["", "frequency [Hz]|power|phase", *(f"{k}|1.0|2.0" for k in range(400))],
}


@pytest.mark.parametrize("separator", [",", ", ", ";", "\t", "  "])
@pytest.mark.parametrize("interruption", INTERRUPTIONS)
def test_cells_and_line_numbers_are_the_same(tmp_path, monkeypatch, separator, interruption):
    lines = [f"{k / 50:.2f}|{k % 7 - 3}.25|{k % 5}.5" for k in range(1500)]
    lines[1000:1000] = INTERRUPTIONS[interruption]
    lines = [line.replace("|", separator) for line in ["time|roll|pitch", *lines]]
    monkeypatch.setattr("onboard.files.text.SNIFF_BYTES", 2048)
    sheet = delimited.open_delimited(write(tmp_path, "\n".join(lines)), lines[:100])
    split, found = delimited.plain_cells, []
    monkeypatch.setattr(delimited, "plain_cells", lambda *a: found.append(split(*a)) or found[-1])
    in_bulk = list(sheet.read([2, 0]))
    monkeypatch.setattr(delimited, "plain_cells", lambda *_: None)
    assert in_bulk == list(sheet.read([2, 0]))
    assert sum(map(bool, found)) > 4
