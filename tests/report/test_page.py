"""report.html in a real browser."""

import numpy as np
import pytest
from report.browser import chromium, opened
from report.folders import make_folder, noise, packets, replay

from uavnet.report.build import write_report

SCRIPT = "</script><script>window.ran=1</script>"
NAMES = [SCRIPT, "=1+1", "$x^{$", "<img src=x onerror='window.ran=1'>", "{{7*7}}"]


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    """The last variant has a thousand nodes."""

    def details(variant, seed):
        return {"replay": replay([f"uav{n}" for n in range(1000)] if variant == 4 else NAMES)} if seed == 1 else {}

    def run(name, seed):
        return None if (name, seed) == (SCRIPT, 3) else packets(0.5 + noise(name, seed) / 20)

    folder = tmp_path_factory.mktemp("page")
    results = make_folder(folder, {"case": NAMES}, run, title=SCRIPT, details=details, scenario=lambda _: {SCRIPT: 1})
    alone = tmp_path_factory.mktemp("alone") / "report.html"
    return write_report(results, folder).rename(alone)


def places(page):
    return page.eval_on_selector_all("#map .node", "nodes => nodes.map(node => node.getCTM()).map(m => [m.e, m.f])")


@pytest.mark.parametrize("width", [360, 1200])
def test_the_page_stands_alone_and_fits_the_window(browser, path, width):
    with opened(browser, path, width) as seen:
        page = seen.page
        assert page.eval_on_selector_all("img", "images => images.map(image => image.naturalWidth > 0)") == [True] * 3
        assert page.locator("h2").all_inner_texts() == ["Findings", "Tables", "Figures", "Replay", "Method"]
        page.eval_on_selector_all("details", "all => all.forEach(details => details.open = true)")
        assert page.evaluate("document.documentElement.scrollWidth") == width
        assert (seen.errors, seen.requests) == ([], [path.as_uri()])


def test_the_slider_moves_the_nodes(browser, path):
    with opened(browser, path) as seen:
        page = seen.page
        before, route = places(page), page.get_attribute("#map .route", "d")
        page.press("#time", "End")
        after = places(page)
        assert page.inner_text("#clock") == "9.5 s"
        assert after[0] == before[0]  # the ground node
        # The others are 100 m apart, and have flown 90 m north.
        assert before[1][1] - after[1][1] == pytest.approx(0.9 * (before[2][0] - before[1][0]), abs=0.3)
        assert page.get_attribute("#map .route", "d") != route
        assert page.locator("#map .down").count() == 1
        page.click("#play")
        page.wait_for_selector("#clock:text-is('1.5 s')")
        assert seen.errors == []


def test_the_replay_shows_whole_paths_and_when_an_interferer_is_on(browser, path):
    with opened(browser, path) as seen:
        page = seen.page
        starts = places(page)
        paths = [
            [point.split() for point in own.split("L")] for own in page.get_attribute("#map .flown", "d").split("M")[1:]
        ]
        assert page.locator("#map .interferer.off").count() == 1
        page.press("#time", "End")
        assert page.locator("#map .interferer:not(.off) title").all_text_contents() == [SCRIPT]
        # The ground node has no path, and the others' run from where they start to where they end.
        ends = np.array(paths, float)[:, [0, -1]]
        assert ends == pytest.approx(np.stack([starts, places(page)], axis=1)[1:], abs=0.5)
        page.uncheck("#paths")
        assert page.eval_on_selector("#map .flown", "path => getComputedStyle(path).display") == "none"
        assert seen.errors == []


def test_a_thousand_nodes_from_above_and_from_the_side(browser, path):
    with opened(browser, path) as seen:
        seen.page.select_option("#variant", index=4)
        assert len({tuple(place) for place in places(seen.page)}) == 1000
        seen.page.select_option("#view", label="the south")
        assert len({height for _, height in places(seen.page)}) == 1
        assert seen.errors == []


def test_names_stay_text(browser, path):
    with opened(browser, path) as seen:
        page = seen.page
        assert page.title() == page.inner_text("h1") == SCRIPT
        assert page.locator("table").first.locator("tbody th").all_inner_texts() == NAMES
        assert page.locator("#map .node title").all_text_contents() == NAMES
        assert f"=1+1: {' → '.join(NAMES[:3])}" in page.inner_text("#routes")
        assert "ValueError: <b>broken</b>" in page.text_content("#findings")
        assert page.evaluate("[window.ran, document.scripts.length, document.querySelector('b')]") == [None, 2, None]
        assert seen.errors == []
