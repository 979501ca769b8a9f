"""A small study, and ways to run the command line on it."""

import os
import subprocess
import sys
import time

from typer.testing import CliRunner

from uavnet.cli.app import app

STUDY = """\
duration_s = 2
seeds = 2

[radio]
phy = { model = "bpsk", bit_rate_bps = 1e6 }
sensitivity_dbm = -110

[link]
path_loss = { model = "log-distance", exponent = 3.5 }
channel = { model = "rayleigh", doppler_hz = 20 }

[mac]
attempts = 1

[nodes.a]
position_m = [0, 0, 50]

[nodes.b]
position_m = [100, 0, 50]

[flows.data]
from = "a"
to = "b"
model = "poisson"
rate_pps = 25
size_bytes = 256

[compare]
"radio.tx_power_dbm" = [10, 20]
"""

# Direct routing that logs each run it starts, and misbehaves at the seeds that the files beside `log` name.
PROBE = """\
import os, pathlib, time, warnings

import uavnet

@uavnet.register("probe")
class Probe(uavnet.Protocol.lookup("direct")):
    log: str

    def start(self, network):
        log = pathlib.Path(self.log)
        with log.open("a") as file:
            file.write(f"{network.seed} {os.getpid()}\\n")
        print("a plugin may print")
        warnings.warn("the probe is only a probe", uavnet.InputWarning)
        if log.with_name(f"raise-{network.seed}").exists():
            raise ZeroDivisionError("no luck")
        if log.with_name(f"crash-{network.seed}").exists():
            os._exit(7)
        if log.with_name(f"interrupt-{network.seed}").exists():
            raise KeyboardInterrupt
        while log.with_name(f"hold-{network.seed}").exists():
            time.sleep(0.02)
        return super().start(network)
"""


def uavnet(*arguments):
    """The command line, in this process."""
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


def spawn(*arguments, **options):
    """The command line, in a process of its own. It heeds Ctrl-C even if the tests run in the background."""
    heed = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    command = [sys.executable, "-c", f"{heed}; from uavnet.cli.app import main; main()", *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def probe_options(folder):
    (folder / "probe.py").write_text(PROBE)
    return ["--plugin", folder / "probe.py", "--set", f"routing={{model='probe', log='{folder / 'log'}'}}"]


def started(folder):
    """The seed and process of each run that the probe has seen."""
    log = folder / "log"
    return [tuple(map(int, line.split())) for line in log.read_text().splitlines()] if log.exists() else []


def wait_until(condition, limit_s=240):
    deadline = time.monotonic() + limit_s
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def contents(folder):
    return {os.path.relpath(path, folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
