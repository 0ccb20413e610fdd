"""Run a command beside a one-node Slurm that exists only for it.

Start this as root under `unshare --net --mount`. Slurm's srun listens on every interface, and
Snakemake drops SLURM_CONF, so the cluster needs a network and an /etc/slurm of its own.
"""

import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path


def settings(home):
    node = socket.gethostname().split(".")[0]
    return {
        "ClusterName": "test",
        "SlurmctldHost": f"{node}(127.0.0.1)",
        "SlurmUser": "root",
        "AuthInfo": f"socket={home}/munge.socket",
        "StateSaveLocation": home,
        "SlurmdSpoolDir": f"{home}/spool",
        "SlurmctldPidFile": f"{home}/controller.pid",
        "SlurmdPidFile": f"{home}/node.pid",
        "ProctrackType": "proctrack/linuxproc",
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_Core_Memory",
        "MailProg": "/bin/true",
        "MinJobAge": 900,
        "ReturnToService": 2,
        "SlurmdParameters": "config_overrides",
        "NodeName": f"{node} NodeAddr=127.0.0.1 CPUs={os.cpu_count()} RealMemory=4000",
        "PartitionName": "all Nodes=ALL Default=YES",
    }


def wait_for(condition, what):
    deadline = time.monotonic() + 60
    while not condition():
        if time.monotonic() > deadline:
            sys.exit(f"{what} did not start")
        time.sleep(0.2)


def main(command):
    with tempfile.TemporaryDirectory() as home, ExitStack() as daemons:

        def start(*words):
            daemon = daemons.enter_context(subprocess.Popen(words, stderr=subprocess.DEVNULL))
            daemons.callback(daemon.terminate)

        Path(home).chmod(0o755)
        for step in (
            "ip link set lo up",
            "ip address add 127.0.0.2/8 dev lo",  # name look-ups fail with 127.0.0.1 alone
            "mount -t tmpfs none /etc/slurm",
            f"mungekey --create --keyfile {home}/munge.key",
        ):
            subprocess.run(step.split(), check=True)
        lines = (f"{key}={value}\n" for key, value in settings(home).items())
        Path("/etc/slurm/slurm.conf").write_text("".join(lines))
        files = (f"--{kind}-file={home}/munge.{kind}" for kind in ("key", "pid", "seed"))
        start("munged", "--foreground", f"--socket={home}/munge.socket", *files)
        wait_for(Path(home, "munge.socket").exists, "munged")
        start("slurmctld", "-D")
        start("slurmd", "-D")
        wait_for(lambda: subprocess.getoutput("sinfo --noheader --format %T") == "idle", "Slurm")
        return subprocess.run(command).returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
