"""Remakes results/: the papers' figures, and each shipped study's findings, figures and small tables.

    python results/remake.py                 everything
    python results/remake.py papers NAME     only these

The studies run under uavnet-runs/, which Git ignores, so a remake that was stopped goes on from where it was.
"""

import argparse
import csv
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from uavnet.campaign.plan import make_plan
from uavnet.scenario_files.source import DEFAULT, shipped

RESULTS = Path(__file__).resolve().parent
PAPERS = "papers"
LIMIT_BYTES = 10_000_000
WHOLE_TABLE_BYTES = 100_000
MAIN_METRICS = (
    *("delivery_ratio", "delay_mean_ms", "delay_p95_ms", "goodput_bps", "hops_mean", "control_bytes"),
    *("outage", "outage_fading", "unavailable", "switches_per_s", "net_capacity_bps_hz", "shared_capacity_bps_hz"),
    *("handover_gap_ms", "signalling_airtime"),
)
INDEX = """# Results

`python results/remake.py` makes everything here, this page included. Give it names to remake only those.

Each study's folder holds its findings, its figures, `summary.csv` (pooled over seeds, with 95% intervals) and
`differences.csv` (paired by seed). A table of over 100 kB is cut to the main metrics. `uavnet run NAME` gives all of
it, with PDF figures and a report that replays a run. A † marks a value that rests on too few events.
"""


def remake(names: list[str], studies: dict[str, Path], results: Path) -> list[str]:
    """Returns what went wrong. A part that fails keeps its old files, and the others go on."""
    faults = []
    for name in names:
        with tempfile.TemporaryDirectory() as scratch:
            made = Path(scratch) / name
            try:
                if name == PAPERS:
                    _uavnet(results, "reproduce", "--out", made)
                    for figure in made.glob("*.pdf"):
                        figure.unlink()
                    (made / "README.md").write_text(_papers_page(made), encoding="utf-8")
                else:
                    _study(studies[name], made, results)
            except subprocess.CalledProcessError as error:
                faults.append(f"{name} was not remade: uavnet ended with status {error.returncode}")
                continue
            shutil.rmtree(results / name, ignore_errors=True)
            shutil.move(made, results / name)
    (results / "README.md").write_text(_index(studies, results), encoding="utf-8")
    size = sum(path.stat().st_size for path in results.rglob("*") if path.is_file())
    print(f"{results} holds {size / 1e6:.1f} MB")
    return faults + [f"{results} is over its limit of {LIMIT_BYTES / 1e6:g} MB"] * (size > LIMIT_BYTES)


def _uavnet(results: Path, *arguments: str | os.PathLike[str]) -> None:
    command = [sys.executable, "-c", "from uavnet.cli.app import main; main()", *arguments]
    subprocess.run(command, cwd=results.parent, check=True)


def _study(scenario: Path, made: Path, results: Path) -> None:
    out = make_plan(scenario).default_folder  # named after the scenario and the code, so old runs are never mixed in
    _uavnet(results, "run", scenario, "--out", out)
    folder = results.parent / out
    findings = (folder / "findings.md").read_text(encoding="utf-8")
    (made / "figures").mkdir(parents=True)
    (made / "README.md").write_text(findings, encoding="utf-8")
    for figure in re.findall(r"\]\((figures/[\w-]+\.png)\)", findings):
        shutil.copyfile(folder / figure, made / figure)
    for table in ("summary.csv", "differences.csv"):
        with (folder / table).open(encoding="utf-8", newline="") as file:
            header, *rows = csv.reader(file)
        if (folder / table).stat().st_size > WHOLE_TABLE_BYTES:
            rows = [row for row in rows if row[header.index("metric")] in MAIN_METRICS]
        if rows:
            with (made / table).open("w", encoding="utf-8", newline="") as file:
                csv.writer(file, lineterminator="\n").writerows([header, *rows])


def _papers_page(folder: Path) -> str:
    parts = [
        "# The papers' figures\n\n`uavnet reproduce` draws these from theory and from simulation. "
        "[The manual](../../docs/channels/papers.md) names the papers, and says where the figures differ from theirs.\n"
    ]
    for stem in sorted({path.stem for path in folder.iterdir()}):
        files = sorted(path.name for path in folder.glob(f"{stem}.*"))
        picture = f"![{stem}]({stem}.png)\n\n" * (f"{stem}.png" in files)
        parts.append(f"## {stem}\n\n{picture}{', '.join(f'[{name}]({name})' for name in files)}\n")
    return "\n".join(parts)


def _index(studies: dict[str, Path], results: Path) -> str:
    parts = [INDEX]
    if (results / PAPERS).is_dir():
        parts.append(f"## [The papers' figures]({PAPERS}/)\n\nTheory and simulation, from `uavnet reproduce`.\n")
    for name in studies:
        if (page := results / name / "README.md").exists():
            title, *lines = page.read_text(encoding="utf-8").splitlines()
            about = "\n".join(lines).partition("## Findings")[0].strip()
            leading = "\n".join([line for line in lines if line.startswith("- ")][:3])
            parts.append(f"## [{title.removeprefix('# ')}]({name}/)\n\n`uavnet run {name}`\n\n{about}\n\n{leading}\n")
    return "\n".join(parts)


def main() -> None:
    studies = {name: path for name, path in shipped().items() if name != DEFAULT}
    known = [PAPERS, *studies]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of: {', '.join(known)}")
    names = parser.parse_args().names or known
    if strangers := [name for name in names if name not in known]:
        parser.error(f"unknown name '{strangers[0]}'. Allowed: {', '.join(known)}")
    try:
        faults = remake(names, studies, RESULTS)
    except KeyboardInterrupt:
        faults = ["interrupted; the same command goes on from here"]
    if faults:
        sys.exit("\n".join(f"error: {fault}" for fault in faults))


if __name__ == "__main__":
    main()
