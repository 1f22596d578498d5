import re
from pathlib import Path

import pytest

from docs import reference
from onboard.messages.topics import PAYLOADS

ROOT = Path(__file__).parents[1]


def test_the_reference_pages_agree_with_the_models():
    for path, text in reference.pages():
        assert path.read_text(encoding="utf-8") == text, "run `python -m docs.reference`"


@pytest.mark.parametrize("kind", PAYLOADS)
def test_every_published_field_has_a_unit_and_a_description(kind):
    for name, field in PAYLOADS[kind].model_fields.items():
        assert field.description, name
        assert "unit" in field.json_schema_extra, name


def test_every_setting_is_described():
    assert not [line for line in reference.configuration() if line.endswith("|  |")]


def test_the_readme_leads_to_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    pages = [page.relative_to(ROOT).as_posix() for page in (ROOT / "docs").rglob("*.md")]
    assert not [page for page in pages if f"({page})" not in readme]


def test_every_link_in_the_docs_leads_somewhere():
    pages = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
    links = [
        (page, to)
        for page in pages
        for to in re.findall(r"\]\(([\w./-]+)[#)]", page.read_text("utf-8"))
    ]
    assert links
    assert not [(page.name, to) for page, to in links if not (page.parent / to).exists()]
