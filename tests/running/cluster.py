"""Run study.yaml through a profile, while mishaps befall its fits. Meant for slurm.sh:

tests/running/slurm.sh python tests/running/cluster.py slurm|generic MISHAP,... [TARGET...]

A mishap is cancel, interrupt, preempt or lose_node, and each waits for a try that the last one did
not hit. Prints what Slurm then knows of each job, as JSON.
"""

import contextlib
import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil

HERE = Path(__file__).resolve().parent
SBATCH = "sbatch --parsable -c {threads} --mem {resources.mem_mb} -t {resources.runtime} "
SBATCH += "--comment rule_{name} -o .snakemake/log/%j.out"
ARGUMENTS = {
    "slurm": ["--slurm-status-command=squeue", "--slurm-init-seconds-before-status-checks=1"],
    "generic": [
        f"--cluster-generic-submit-cmd={SBATCH}",
        f"--cluster-generic-status-cmd=sh '{HERE / 'slurm_status.sh'}'",
    ],
}


def queue():
    command = ["squeue", "--noheader", "--states=all", "--sort=i", "--partition=all"]
    lines = subprocess.check_output([*command, "--format=%i|%T|%m|%l|%C|%N|%k"], text=True)
    names = ["id", "state", "memory", "time", "cpus", "node", "comment"]
    return [dict(zip(names, line.split("|"), strict=True)) for line in lines.splitlines()]


def processes(variable, value):
    """Only this Slurm's are in sight, since it has a namespace of its own."""
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error):
            if process.environ().get(variable) == value:
                yield process


def running_fit(since):
    for job in queue():
        if job["state"] == "RUNNING" and "rule_fit" in job["comment"]:
            for process in processes("SLURM_JOB_ID", job["id"]):
                with contextlib.suppress(psutil.Error):
                    if "stepturn.stages" in process.cmdline() and process.create_time() > since:
                        return job
    return None


def cancel(job, run):
    subprocess.run(["scancel", job["id"]], check=True)


def interrupt(job, run):
    run.send_signal(signal.SIGINT)


def preempt(job, run):
    """The fit is held still, or a short one could end first."""
    for process in processes("SLURM_JOB_ID", job["id"]):
        with contextlib.suppress(psutil.Error):
            if "stepturn.stages" in process.cmdline():
                process.suspend()
    urgent = ["--partition=urgent", f"--nodelist={job['node']}", "--exclusive", "--mem=100"]
    command = ["sbatch", "--wait", *urgent, "--output=/dev/null", "--wrap=true"]
    subprocess.run(command, check=True, stdout=sys.stderr)


def lose_node(job, run):
    """As a power cut would: its daemon and all that runs on it end, and nobody is told."""
    daemon = psutil.Process(int(Path(f"/run/slurmd-{job['node']}.pid").read_text()))
    lost = {daemon, *processes("SLURMD_NODENAME", job["node"])}
    for process in list(lost - {daemon}):
        with contextlib.suppress(psutil.Error):
            lost |= {own for own in process.parents() if own.name() == "slurmstepd"}
    for number in (signal.SIGSTOP, signal.SIGKILL):
        for process in lost:
            with contextlib.suppress(psutil.Error):
                process.send_signal(number)


def main(profile, mishaps, *targets):
    command = [sys.executable, "-m", "stepturn", "run", "--config", "study.yaml"]
    command += ["--profile", profile, "--", *targets, *ARGUMENTS[profile]]
    command += ["--seconds-between-status-checks=1", "--latency-wait=5"]
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it ignored
    run, hit, since = subprocess.Popen(command, stdout=sys.stderr), [], 0
    for mishap in mishaps.split(","):
        while run.poll() is None and not (job := running_fit(since)):
            time.sleep(0.1)
        if run.poll() is None:
            since = time.time()
            globals()[mishap](job, run)
            hit.append(job)
    status = run.wait()
    nodes = subprocess.check_output(["sinfo", "-hN", "--partition=all", "-o%N %T"], text=True)
    nodes = dict(line.split() for line in nodes.splitlines())
    print(json.dumps({"jobs": queue(), "hit": hit, "nodes": nodes}))
    return status


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
