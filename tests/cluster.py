"""Run study.yaml through a profile, and cancel a fit on the way. Meant for tests/slurm.sh:

tests/slurm.sh python tests/cluster.py slurm|generic cancel|interrupt [TARGET...]

Prints what Slurm then knows of each job, as JSON.
"""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path

HERE = Path(__file__).resolve().parent
SBATCH = "sbatch --parsable -c {threads} --mem {resources.mem_mb} -t {resources.runtime} "
SBATCH += "--comment rule_{name} -o .snakemake/log/%j.out"
ARGUMENTS = {
    "slurm": ["--slurm-status-command=squeue", "--slurm-init-seconds-before-status-checks=1"],
    "generic": [
        f"--cluster-generic-submit-cmd={SBATCH}",
        f"--cluster-generic-status-cmd=sh '{HERE / 'slurm_status.sh'}'",
        "--cluster-generic-cancel-cmd=scancel",
    ],
}


def queue():
    command = ["squeue", "--noheader", "--states=all", "--sort=i", "--format=%i|%T|%m|%l|%C|%k"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    names = ["id", "state", "memory", "time", "cpus", "comment"]
    return [dict(zip(names, line.split("|"), strict=True)) for line in lines]


def running_fit():
    fits = [job for job in queue() if job["state"] == "RUNNING" and "rule_fit" in job["comment"]]
    return fits[0]["id"] if fits and any(Path().glob("*/*/logs/*.fit.log")) else None


def main(profile, event, *targets):
    command = [sys.executable, "-m", "stepturn", "run", "--config", "study.yaml"]
    command += ["--profile", profile, "--", *targets, *ARGUMENTS[profile]]
    command += ["--seconds-between-status-checks=1", "--latency-wait=5"]
    run = subprocess.Popen(command, stdout=sys.stderr)
    while run.poll() is None:
        if job := running_fit():
            if event == "cancel":
                subprocess.run(["scancel", job], check=True)
            else:
                run.send_signal(signal.SIGINT)
            break
        time.sleep(0.2)
    status = run.wait()
    print(json.dumps(queue()))
    return status


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
