import importlib
import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]


def test_the_reference_is_the_schema():
    made = runpy.run_path(ROOT / "docs/make_reference.py")["page"]()
    assert made == (ROOT / "docs/reference.md").read_text(encoding="utf-8"), "run python docs/make_reference.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), flags=re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("package", ["uavnet", "uavnet.rl", "uavnet_channels"])
def test_the_api_pages_say_what_each_public_name_is_for(package):
    prose = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs/api").glob("*.md"))
    assert set(importlib.import_module(package).__all__) <= set(re.findall(r"`(\w+)[`(]", prose))


def test_the_reference_has_the_choices_of_a_key_and_the_tables_that_the_schema_does_not_lead_to():
    made = runpy.run_path(ROOT / "docs/make_reference.py")["page"]()
    assert '| `vehicle` |  | "multirotor", "fixed-wing", "vtol" |' in made
    assert all(f"| `{key}` |" in made for key in ("height_unit", "maximize", "low"))
