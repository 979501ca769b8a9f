"""The summary that `uavnet run` prints."""

import io
import re
import subprocess
import sys

import pytest
from report.folders import make_folder, noise, packets
from rich.cells import cell_len
from rich.console import Console

from uavnet.report.terminal import print_summary

DEMO = {"routing.metric": ["hops", "ber"], "selection.policy": ["fixed", "instantaneous", "shadowing"]}
COSTS = {"fixed": (0.179, 0), "instantaneous": (0.08, 26.7), "shadowing": (0.084, 0.222)}


def demo_run(metric, policy, seed):
    outage, switches = (cost * (1 + 0.01 * (-1) ** seed) for cost in COSTS[policy])
    delivery = {"hops": 0.7, "ber": 0.9}[metric] + 0.01 * (-1) ** seed * (metric == "ber")
    return packets(delivery) | {"outage": outage, "switches_per_s": switches, "probes_per_s": 171.4}


def printed(results, width=80, encoding="utf-8"):
    file = io.TextIOWrapper(io.BytesIO(), encoding, errors="replace")
    print_summary(results, Console(file=file, width=width, color_system=None))
    file.seek(0)
    return file.read()


def test_the_demo_shows_both_comparisons_on_one_screen(tmp_path):
    text = printed(make_folder(tmp_path, DEMO, demo_run))
    assert re.search(r"^ber +90\.0 ± 1\.8 +\+20\.0 ± 1\.8 better", text, re.M)
    assert re.search(r"^instantaneous +8\.00 ± 0\.15 +-9\.9 ± 0\.2 better +26\.7 +± 0\.5", text, re.M)
    assert re.search(r"^shadowing +8\.40 ± 0\.15 .* 0\.222 ± 0\.004", text, re.M)
    assert len(text.splitlines()) <= 28


@pytest.mark.parametrize("width", [40, 60, 80, 200])
def test_no_number_is_cut_or_folded(tmp_path, width):
    compare = {"link.channel": ["loo " + "k" * 56, "日本語" * 12], "nodes.uav.mobility.speed_mps": [5, 10]}
    results = make_folder(tmp_path, compare, lambda c, v, s: packets(0.5 + noise(c, v, s) / 50, 1234567 + 1000 * s))
    text = printed(results, width)
    assert max(map(cell_len, text.splitlines())) <= width and "…" not in text
    for variant in results.variants:
        found = results.estimate("delivery_ratio", variant)
        assert f"{100 * found.mean:.1f} ± {100 * found.half_width:.1f}" in text
    assert len(re.findall(r"1,23\d,\d{3} ± \d,\d{3}", text)) == (4 if "Mean delay" in text.partition("─")[0] else 0)


def test_names_are_neither_markup_nor_control_codes(tmp_path):
    names = ["[red]a[/red]", "b\x1b[2J", ":smile:"]
    text = printed(make_folder(tmp_path, {"mac": names}, lambda *_: packets(0.5), title="[/bold] $x$"))
    assert all(name in text for name in ("[red]a[/red]", ":smile:", "[/bold] $x$")) and "\x1b" not in text


def test_a_terminal_without_unicode_loses_no_sign(tmp_path):
    text = printed(make_folder(tmp_path, DEMO, demo_run), encoding="ascii")
    assert "-9.9 +- 0.2" in text and "?" not in text


def test_a_long_table_says_what_it_leaves_out(tmp_path):
    compare = {"routing.metric": ["hops", "etx", "ber"], "speed_mps": list(range(100))}
    text = printed(make_folder(tmp_path, compare, lambda *key: packets(0.5 + noise(key) / 50), seeds=2))
    assert "264 more rows" in text and len(text.splitlines()) < 60


def test_a_mean_of_fewer_seeds_is_marked(tmp_path):
    text = printed(make_folder(tmp_path, {}, lambda seed: packets(0.5 * (seed > 1), seed)))
    assert re.search(r"3\.0 \(1\.3 to 6\.9\)\*", text) and "* From fewer seeds" in text


def test_a_rare_outage_has_a_skewed_interval_and_a_warning(tmp_path):
    text = printed(make_folder(tmp_path, {}, lambda seed: {"outage": [0.001, 0.002, 0.001, 0.008][seed - 1]}))
    low, high = map(float, re.search(r"0\.3\d* \(([\d.]+) to ([\d.]+)\)†", text).groups())
    assert 0 < low < 0.3 < 0.8 < high < 100 and "† Rests on too few events" in text


def test_an_interval_that_says_nothing_is_not_printed(tmp_path):
    assert "Outage was 0.30%†." in printed(make_folder(tmp_path, {}, lambda s: {"outage": 0.012 * (s == 1)}))


def test_a_model_that_is_told_true_values_is_marked(tmp_path):
    text = printed(make_folder(tmp_path, {"routing": ["aodv", "oracle"]}, lambda *_: packets(0.5)))
    assert "oracle‡" in text and "aodv‡" not in text and "‡ Is told true values" in text


def test_every_column_of_a_plugin_is_shown_even_with_no_flows(tmp_path):
    own = {f"my_long_column_{number}_ms": 100.0 + number for number in range(8)}
    text = printed(make_folder(tmp_path, {"mac": ["a", "b"]}, lambda *_: {"sent": 0, **own}))
    assert all(
        f"My long column {number}" in text and f" {100 + number} " in f" {text}".replace("\n", " ")
        for number in range(8)
    )


def test_it_imports_nothing_heavy(tmp_path):
    make_folder(tmp_path, DEMO, demo_run)
    code = (
        "import sys; from rich.console import Console; from uavnet.campaign.results import Results; "
        "from uavnet.report.terminal import print_summary; print_summary(Results(sys.argv[1]), Console(quiet=True)); "
        "print(*{'matplotlib', 'pandas', 'jinja2', 'numba', 'scipy.stats'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, tmp_path], text=True).strip() == ""
