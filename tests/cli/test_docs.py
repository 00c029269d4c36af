import re

import pytest

from benchmarks import pages
from tests.cli import reference

PAGES = [pages.DOCS.parent / "README.md", *sorted(pages.DOCS.glob("*.md"))]


def test_the_settings_page_is_up_to_date():
    assert pages.read(reference.PAGE, "flags") == reference.tables(), reference.__doc__


@pytest.mark.parametrize(
    "page", [*PAGES, pages.DOCS.parent / "CONTRIBUTING.md"], ids=lambda page: page.name
)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    assert [
        page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()
    ] == []


def test_the_library_example_runs():
    example = re.search(r"(?s)```python\n(.*?)```", (pages.DOCS / "library.md").read_text())[1]
    names = {}
    exec(example, names)
    assert [factor.shape for factor in names["factors"]] == [(50, 3), (40, 3), (100, 3)]
    assert names["model"].relative_error_ < 1e-3
