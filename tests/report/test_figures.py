"""What the figures plot, and the files of a report."""

import math
import re

import matplotlib as mpl
import numpy as np
import pytest
from PIL import Image
from report.folders import make_folder, noise, packets
from scipy import stats

from uavnet.network.packets import DROP_REASONS
from uavnet.report import curves, estimates, selection, series, style
from uavnet.report import packets as packet_figures
from uavnet.report.build import write_report
from uavnet.report.study import Study
from uavnet_channels.toolkit.errors import InputError

METRICS = {"routing.metric": ["hops", "ber"]}


def figures(module, results):
    with style.paper_style():
        return {chart.stem: chart.figure for chart in module.charts(Study(results))}


def any_run(*key):
    return packets(0.6 + noise(key) / 20)


def test_a_sweep_plots_the_means_in_order_inside_their_intervals(tmp_path):
    results = make_folder(tmp_path, METRICS | {"nodes.uav.mobility.speed_mps": [20, 5, 10]}, any_run)
    delivery, difference, *_ = figures(curves, results)["packets-sweep"].axes
    hops, ber = (
        np.array([[100 * any_run(metric, speed, s)["delivery_ratio"] for s in (1, 2, 3, 4)] for speed in (5, 10, 20)])
        for metric in ("hops", "ber")
    )
    assert (delivery.get_xlabel(), delivery.get_ylabel()) == ("Speed of the UAVs (m/s)", "Delivery (%)")
    for axes, values in ((delivery, hops), (difference, ber - hops)):
        assert axes.lines[0].get_xydata() == pytest.approx(np.c_[[5, 10, 20], values.mean(axis=1)])
        band = axes.collections[0].get_paths()[0].vertices
        expected = stats.t.interval(0.95, 3, values[1].mean(), stats.sem(values[1]))
        assert np.unique(band[band[:, 0] == 10, 1]) == pytest.approx(expected)


def test_delay_curves_end_at_the_delivery_and_drops_make_up_the_rest(tmp_path):
    results = make_folder(tmp_path, METRICS, lambda metric, _: packets({"hops": 0.4, "ber": 0.88}[metric], 10))
    made = figures(packet_figures, results)
    for line, delivery in zip(made["packets-delay"].axes[0].lines, (40, 88), strict=True):
        assert np.interp([8.9, 10, 80, 100], *line.get_data()) == pytest.approx(delivery * np.array([0, 0.75, 0.75, 1]))
    bars = [(bar.get_x(), bar.get_width()) for bar in made["packets-drops"].axes[0].patches]
    assert np.array(bars) == pytest.approx(np.array([(0, 40), (0, 8), (40, 20), (8, 4)]))


def test_theory_stands_beside_simulation(tmp_path):
    def run(policy, seed):
        theory = {"theory_outage": 0.179, "theory_fades_per_s": 31.5} if policy == "fixed" else {}
        return {"outage": 0.17 + seed / 1000, "switches_per_s": 0.0, "fades_per_s": 30.0 + seed} | theory

    results = make_folder(tmp_path, {"selection.policy": ["fixed", "shadowing"]}, run)
    crosses = [
        line for line in figures(curves, results)["selection-comparison"].axes[0].lines if line.get_marker() == "x"
    ]
    assert [line.get_xdata()[0] for line in crosses] == pytest.approx([17.9, math.nan], nan_ok=True)
    write_report(results, tmp_path)
    text = re.sub(" +", " ", (tmp_path / "findings.md").read_text("utf-8"))
    assert "| Fades (1/s) | fixed | 32.5 ± 2.1 | 31.5 |" in text


def test_estimates_are_drawn_against_the_truth(tmp_path):
    def tables(metric, seed):
        rows = [
            {"mean_snr_db": truth + error, "true_mean_snr_db": truth, "k_db": 5.0 + error, "true_k_db": 10.0}
            | {"sigma_db": 3.0, "true_sigma_db": math.nan}
            for truth in (10, 20)
            for error in range(-4, 7)
        ]
        return {"estimates": rows} if metric == "ber" else {}

    snr, k = figures(estimates, make_folder(tmp_path, METRICS, any_run, 1, tables=tables))["estimates"].axes
    assert np.array(snr.collections[0].get_segments()) == pytest.approx(
        np.array([[(10, 7), (10, 15)], [(20, 17), (20, 25)]])
    )
    assert k.get_xlabel() == "Estimated Rician K (dB)" and k.lines[0].get_xdata() == [10, 10]


def test_the_map_names_no_winner_where_nothing_is_carried(tmp_path):
    def run(policy, speed_mps, power_dbm, seed):
        return {"outage": 0.1, "net_capacity_bps_hz": {"fixed": 2, "nearest": 3}[policy] * (power_dbm > 0)}

    compare = {"selection.policy": ["fixed", "nearest"], "speed_mps": [1, 2], "radio.tx_power_dbm": [-90, 20]}
    with style.paper_style():
        (chart,) = selection.charts(make_folder(tmp_path, compare, run))
    assert [text.get_text() for text in chart.figure.axes[0].texts] == ["50%", "50%"]


def test_the_caption_of_the_handover_gaps_says_what_is_left_out(tmp_path):
    def details(*_):
        return {"selection": {"gaps": {"upper_ms": [1, 2], "counts": [1, 1]}}}

    compare = {"selection.policy": list("abcdefghi")}
    results = make_folder(tmp_path, compare, lambda *_: {"outage": 0.1, "handover_gap_ms": 1.5}, 21, details=details)
    with style.paper_style():
        (chart,) = selection.charts(results)
    assert chart.figure.legends[0].texts[0].get_text() == "a (40)"
    assert "over 20 seeds" in chart.caption and "Not every variant fits" in chart.caption


def test_the_palette_keeps_the_faintest_band_and_a_white_ground(tmp_path):
    with style.paper_style():
        figure, (axes,) = style.new_figure()
        for number, colour in enumerate(style.COLOURS):
            axes.axvspan(number, number + 1, color=colour, alpha=curves.BAND_ALPHA)
        axes.set(xlim=(0, len(style.COLOURS)))
        axes.grid(False)
    style.save_chart(style.Chart("", "", "bands", figure), tmp_path)
    pixels = np.array(Image.open(tmp_path / "bands.png").convert("RGB"))
    middles = axes.transData.transform([(number + 0.5, 0.5) for number in range(len(style.COLOURS))])[:, 0]
    assert pixels[len(pixels) // 2, middles.astype(int)].min(axis=1).max() < 245
    assert pixels[0, 0].tolist() == [255, 255, 255]


def test_series_differ_without_colour():
    styles = [style.line_style(number) for number in range(series.PATTERNS)]
    assert len({each["marker"] for each in styles}) == len(styles)
    causes = len(DROP_REASONS) + 1  # and the packets in flight
    assert len({style.fill_style(number)["hatch"] for number in range(causes)}) == causes


def test_the_files_are_fit_for_a_paper_and_the_same_each_time(tmp_path):
    settings = dict(mpl.rcParams)
    results = make_folder(tmp_path / "in", {}, any_run, title="a | *b* <i> $c$")
    made = []
    for folder in (tmp_path / "a", tmp_path / "b"):
        write_report(results, folder)
        made.append({path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*.*")})
    stems = ("figures/packets-delay", "figures/packets-drops")
    pictures = (stem + end for stem in stems for end in (".png", ".pdf"))
    assert set(made[0]) == {"report.html", "findings.md", "tables/packets.tex", *pictures}
    assert made[0] == made[1]
    assert made[0]["findings.md"].startswith(rb"# a \| \*b\* \<i\> \$c\$")
    pdf = made[0]["figures/packets-delay.pdf"]
    assert b"/Type3" not in pdf and re.search(rb"/MediaBox \[ 0 0 252 ", pdf)  # 3.5 inches
    with Image.open(tmp_path / "a/figures/packets-delay.png") as image:
        assert image.width == 3.5 * 300
    assert dict(mpl.rcParams) == settings


@pytest.mark.parametrize(
    ("compare", "run", "seeds", "expected"),
    [
        (METRICS, lambda *_: None, 2, "4 of 4 runs failed"),
        (METRICS, lambda *_: {"sent": 0, "delivery_ratio": math.nan}, 2, "No packet was sent"),
        (METRICS, lambda metric, _: packets(0) if metric == "ber" else None, 2, "2 of 4 runs failed"),
        (METRICS | {"a_m": [1, 2, 3], "mac": ["csma", "tdma"]}, any_run, 1, "One seed, so there are no intervals"),
    ],
)
def test_awkward_campaigns_get_a_report_without_a_stray_nan(tmp_path, compare, run, seeds, expected):
    page = write_report(make_folder(tmp_path, compare, run, seeds), tmp_path).read_text("utf-8")
    assert expected in page
    assert not re.search(r"\bnan\b", re.sub(r'base64,[^"]*', "", page), re.I)


def test_a_folder_without_its_records_still_has_a_report(tmp_path):
    results = make_folder(tmp_path, {}, any_run)
    for record in (tmp_path / "runs").iterdir():
        record.unlink()
    page = write_report(results, tmp_path).read_text("utf-8")
    assert "Why packets were lost" in page and "Distribution of delay" not in page and "<script" not in page


def test_a_report_that_cannot_be_written_says_why(tmp_path):
    results = make_folder(tmp_path, {}, any_run)
    with pytest.raises(InputError, match=r"cannot be written to .*runs\.csv"):
        write_report(results, tmp_path / "runs.csv")
