"""Remakes results/: the papers' figures, and each shipped study's findings, figures and small tables.

    python results/remake.py                 everything
    python results/remake.py papers NAME     only these

Each folder here is a study. Its README.md is written by hand, and the rest is made: by its own make.py if it has one,
and otherwise from the shipped scenario of its name. The runs are kept under uavnet-runs/, which Git ignores, so a
remake that was stopped goes on from where it was.
"""

import argparse
import csv
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from uavnet.campaign.plan import make_plan
from uavnet.scenario_files.source import shipped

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

Each folder holds one study. Its `README.md` gives the question, the answer and the conditions under which that holds.
`python results/remake.py` makes the tables and figures again; give it names to remake only those. `summary.csv` is
pooled over seeds with 95% intervals, `differences.csv` is paired by seed, and a table of over 100 kB is cut to its main
columns. A † marks a value that rests on too few events. `uavnet list` names further scenarios, which run by name.
"""


def remake(name: str) -> None:
    """Make one folder's tables and figures again."""
    folder = RESULTS / name
    if name == PAPERS:
        run_uavnet("reproduce", "--out", folder)
        for figure in folder.glob("*.pdf"):
            figure.unlink()
        (folder / "README.md").write_text(_papers_page(folder), encoding="utf-8")
    elif (folder / "make.py").exists():
        environment = os.environ | {"PYTHONPATH": str(RESULTS)}  # so that it can import this file
        subprocess.run([sys.executable, folder / "make.py"], cwd=RESULTS.parent, env=environment, check=True)
    else:
        publish(run_study(shipped()[name]), folder)


def run_uavnet(*arguments: str | os.PathLike[str]) -> None:
    """Run the command in the repository's root."""
    command = [sys.executable, "-c", "from uavnet.cli.app import main; main()", *arguments]
    subprocess.run(command, cwd=RESULTS.parent, check=True)


def run_study(scenario: Path) -> Path:
    """Returns the result folder. It is named after the scenario and the code, so old runs are never mixed in."""
    out = make_plan(scenario).default_folder
    run_uavnet("run", scenario, "--out", out)
    return RESULTS.parent / out


def publish(runs: Path, folder: Path) -> None:
    """Copy a result folder's findings, their figures and the pooled tables."""
    findings = (runs / "findings.md").read_text(encoding="utf-8")
    shutil.rmtree(folder / "figures", ignore_errors=True)
    (folder / "figures").mkdir(parents=True)
    (folder / "findings.md").write_text(findings, encoding="utf-8")
    for figure in re.findall(r"\]\((figures/[\w-]+\.png)\)", findings):
        shutil.copyfile(runs / figure, folder / figure)
    for table in ("summary.csv", "differences.csv"):
        with (runs / table).open(encoding="utf-8", newline="") as file:
            header, *rows = csv.reader(file)
        if (runs / table).stat().st_size > WHOLE_TABLE_BYTES:
            rows = [row for row in rows if row[header.index("metric")] in MAIN_METRICS]
        if rows:
            with (folder / table).open("w", encoding="utf-8", newline="") as file:
                csv.writer(file, lineterminator="\n").writerows([header, *rows])


def _papers_page(folder: Path) -> str:
    parts = [
        "# The papers' figures\n\n`uavnet reproduce` draws these from theory and from simulation. "
        "[The manual](../../docs/validation/papers.md) names the papers, and says where our figures differ.\n"
    ]
    for stem in sorted({path.stem for path in folder.iterdir()} - {"README"}):
        files = sorted(path.name for path in folder.glob(f"{stem}.*"))
        picture = f"![{stem}]({stem}.png)\n\n" * (f"{stem}.png" in files)
        parts.append(f"## {stem}\n\n{picture}{', '.join(f'[{name}]({name})' for name in files)}\n")
    return "\n".join(parts)


def write_index() -> None:
    """List each folder by the title and the first paragraph of its README."""
    parts = [INDEX]
    for page in sorted(RESULTS.glob("*/README.md")):
        title, about, *_ = page.read_text(encoding="utf-8").split("\n\n")
        unlinked = re.sub(r"\[([^]]*)\]\([^)]*\)", r"\1", about)
        parts.append(f"## [{title.removeprefix('# ')}]({page.parent.name}/)\n\n{unlinked}\n")
    (RESULTS / "README.md").write_text("\n".join(parts), encoding="utf-8")


def main() -> None:
    known = [page.parent.name for page in sorted(RESULTS.glob("*/README.md"))]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of: {', '.join(known)}")
    names = parser.parse_args().names or known
    if strangers := [name for name in names if name not in known]:
        parser.error(f"unknown name '{strangers[0]}'. Allowed: {', '.join(known)}")
    faults = []
    for name in names:
        try:
            remake(name)
        except subprocess.CalledProcessError as error:
            faults.append(f"{name} was not remade: it ended with status {error.returncode}")
        except KeyboardInterrupt:
            sys.exit("error: interrupted; the same command goes on from here")
    write_index()
    size = sum(path.stat().st_size for path in RESULTS.rglob("*") if path.is_file())
    print(f"{RESULTS} holds {size / 1e6:.1f} MB")
    if size > LIMIT_BYTES:
        faults.append(f"{RESULTS} is over its limit of {LIMIT_BYTES / 1e6:g} MB")
    if faults:
        sys.exit("\n".join(f"error: {fault}" for fault in faults))


if __name__ == "__main__":
    main()
