"""What makes figures and tables fit for a paper: names, looks, widths and LaTeX."""

import re
import shutil
import subprocess

import pytest
from campaign_tools import uavnet
from PIL import Image
from report.folders import make_folder, noise, packets
from report.layout import misplaced

from uavnet.report import curves, style
from uavnet.report import packets as packet_figures
from uavnet.report.keys import key_words
from uavnet.report.latex import latex_tables
from uavnet.report.study import Study
from uavnet.report.tables import comparison_table

COLUMN = style.Look(width_in=89 / 25.4)
MARKUP = [r"\input{/x} 100% $a_b^c$ & #1 ~{", "[3pt]<b>|*--", "_Zürich Łódź λ 日本 þ", "sigma_db=2"]


def any_run(*key):
    return packets(0.6 + noise(key) / 20, 5 + noise(1, key))


def looks(folder, compare, scenario):
    with style.paper_style():
        (chart,) = curves.charts(
            Study(make_folder(folder, compare | {"speed_mps": [1, 2]}, any_run, scenario=scenario))
        )
    legend = chart.figure.legends[0]
    return {
        text.get_text(): (line.get_color(), line.get_marker())
        for text, line in zip(legend.texts, legend.get_lines(), strict=True)
    }


def test_a_model_keeps_its_colour_and_marker_whatever_its_place_its_rivals_and_its_case(tmp_path):
    def routed(name, _):
        return {"routing": {"model": name.split()[-1].lower()}}

    first = looks(tmp_path / "a", {"routing": ["olsr", "aodv", "my-own"]}, routed)
    second = looks(tmp_path / "b", {"case": ["My-own", "DSDV", "AODV", "slow AODV"]}, routed)
    assert (first["aodv"], first["my-own"]) == (second["AODV"], second["My-own"])
    assert second["slow AODV"][0] == second["AODV"][0]
    assert len(set(first.values())) == 3 and len(set(second.values())) == 4
    mostly_one = looks(tmp_path / "c", {"case": ["a AODV", "b AODV", "c AODV", "DSDV"]}, routed)
    assert len({colour for colour, *_ in mostly_one.values()}) == 4


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("interferers.jammer.tx_power_dbm", ("transmit power of the jammer", "dBm")),
        ("radio.tx_power_dbm", ("transmit power", "dBm")),
        ("radios.backup.tx_power_dbm", ("transmit power of the backup radio", "dBm")),
        ("nodes.car.mobility.speed_mps", ("speed of the car", "m/s")),
        ("flows.video.rate_pps", ("offered rate of the video flow", "packets/s")),
        ("link.air_ground.channel.sigma_db", ("shadowing spread, air to ground", "dB")),
        ("selection.policy.interval_wavelengths", ("policy interval", "wavelengths")),
    ],
)
def test_an_axis_says_whose_key_it_is(key, words):
    assert key_words(key) == words


def test_a_carrier_is_shown_in_megahertz(tmp_path):
    (factor,) = Study(make_folder(tmp_path, {"radio.frequency_hz": [915e6, 2.4e9, 5.18e9]}, any_run)).factors
    assert (factor.axis, factor.positions) == ("Frequency (MHz)", (915, 2400, 5180))
    assert factor.title(915e6) == "Frequency: 915 MHz"


@pytest.mark.parametrize("values", [[10, 20], [0, 10, 20]])
def test_in_one_column_no_label_is_cut_overlaps_or_is_a_key(tmp_path, values):
    cases = ["OLSR with the ETX metric and the timers of RFC 3626", "AODV", "_own $x^{$", "predictive"]
    study = Study(make_folder(tmp_path, {"case": cases, "interferers.jammer.tx_power_dbm": values}, any_run))
    with style.paper_style(COLUMN):
        for chart in (*curves.charts(study), list(packet_figures.charts(study))[-1]):
            for axes in chart.figure.axes:
                style.plain_log_ticks(axes.xaxis)
            assert misplaced(chart.figure) == []
            words = " ".join(text.get_text() for text in chart.figure.findobj(style.mpl.text.Text)).replace("\n", " ")
            assert chart.figure.get_figwidth() == COLUMN.width_in
            assert all(case in words for case in cases[1:]) and "power of the jammer" in words and "dbm" not in words


def test_the_command_takes_a_style_and_a_width(tmp_path):
    make_folder(tmp_path, {}, lambda _: packets(1))
    (tmp_path / "own.mplstyle").write_text("axes.prop_cycle: cycler(color=['ff0000'])\ntext.usetex: True\n")
    assert uavnet("report", tmp_path, "--style", tmp_path / "own.mplstyle", "--column-width", "12 cm").exit_code == 0
    with Image.open(tmp_path / "figures/packets-delay.png") as image:
        assert image.width == pytest.approx(120 / 25.4 * 300, abs=1)
        assert any(r > 240 and g < 20 and b < 20 for _, (r, g, b) in image.convert("RGB").getcolors())


@pytest.mark.parametrize(
    ("option", "value", "message"),
    [("--style", "gplot", "ggplot"), ("--column-width", "3.5", "3.5in"), ("--column-width", "wide", "89mm")],
)
def test_a_bad_style_or_width_is_refused(tmp_path, option, value, message):
    outcome = uavnet("report", tmp_path, option, value)
    assert outcome.exit_code == 2 and message in outcome.stderr


def test_decimal_points_line_up_and_no_noise_is_printed(tmp_path):
    def run(mac, seed):
        return packets(0.5, {"a": 12 + seed / 1e4, "b": 0.5 + seed / 100, "c": 250 + seed}[mac])

    study = Study(make_folder(tmp_path, {"mac": list("abc")}, run))
    columns = {column.kind: column for column in comparison_table(study, study.comparisons[0]).columns}
    assert columns["delay_mean_ms"].lined_up() == [" 12.0          ", "  0.525 ± 0.021", "252.5   ± 2.1  "]
    assert [cell.text for cell in columns["difference"].cells] == ["", "0", "0"]


@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs pdflatex and pdftotext")
def test_the_latex_compiles_in_one_column_and_prints_names_as_they_are(tmp_path):
    study = Study(make_folder(tmp_path, {"case": MARKUP}, any_run))
    parts = latex_tables(comparison_table(study, study.comparisons[0]), COLUMN.width_in)
    body = "\n".join(parts.values())
    preamble = r"\documentclass{article}\setlength{\textwidth}{89mm}\setlength{\parindent}{0pt}"
    (tmp_path / "paper.tex").write_text(f"{preamble}\\begin{{document}}\n{body}\\end{{document}}", "utf-8")
    log = subprocess.check_output(["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, stdin=subprocess.DEVNULL)
    assert b"Overfull" not in log
    text = re.sub(r"\s", "", subprocess.check_output(["pdftotext", "-raw", tmp_path / "paper.pdf", "-"]).decode())
    assert all(piece in text for piece in (r"\input{/x}100%", "&#1", "[3pt]<b>|*--", "[U+65E5]"))
    assert f"{100 * study.results.estimate('delivery_ratio').mean:.1f}" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_a_long_and_wide_table_is_cut_into_parts_that_fit_a_page(tmp_path):
    compare = {
        "case": ["a shadowing-aware policy", "hysteresis with a margin"],
        "link.channel": ["shadowed-rician", "ds-ds"],
    }
    study = Study(make_folder(tmp_path, compare | {"nodes.uav.count": list(range(10, 30))}, any_run, seeds=2))
    table = comparison_table(study, study.comparisons[0])
    parts = latex_tables(table, COLUMN.width_in).values()
    cells = [cell.value for column in table.columns for cell in column.cells if cell.spread]
    assert sum(part.count("& ~") for part in parts) == len(cells)
    assert all(re.search(r"\\midrule\n(?! &)", part) for part in parts)
    body = "\\newpage\n".join(parts)
    preamble = r"\documentclass{article}\setlength{\textwidth}{89mm}\setlength{\parindent}{0pt}"
    (tmp_path / "paper.tex").write_text(f"{preamble}\\begin{{document}}\n{body}\\end{{document}}", "utf-8")
    log = subprocess.check_output(["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, stdin=subprocess.DEVNULL)
    assert b"Overfull" not in log
