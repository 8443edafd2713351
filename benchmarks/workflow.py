"""The long measurements of the workflow itself. See docs/caching.md and docs/clusters.md.

python benchmarks/workflow.py planning            a run with nothing to do, and plans of 1,000 fits
python benchmarks/workflow.py kills [COUNT]       stop a study at random moments, and resume it
python benchmarks/workflow.py clusters STUDY.yaml run a study here, and on two nodes with mishaps
python benchmarks/workflow.py interrupts          press Ctrl-C on a run through each profile
"""

import json
import os
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import yaml

TESTS = Path(__file__).resolve().parent.parent / "tests"
sys.path.insert(0, str(TESTS))

from command import stepturn, succeeded  # noqa: E402
from studies import (  # noqa: E402
    RUN,
    SMALL,
    assert_same_results,
    finished_jobs,
    jobs_in,
    kill_and_resume,
    write_study,
)


def timed(what, folder, *arguments):
    began, before = time.monotonic(), os.times()
    done = succeeded(stepturn(*RUN, *arguments, cwd=folder))
    cpu = sum(os.times()[2:4]) - sum(before[2:4])
    print(f"{what}: {time.monotonic() - began:.1f} s, {cpu:.1f} s of CPU", flush=True)
    return done


def new_study(base, name, study):
    (base / name).mkdir()
    return write_study(base / name, study)


def planning(base):
    folder = new_study(base, "small", SMALL)
    timed("two small fits", folder)
    for _ in range(3):
        assert "Nothing to be done" in timed("nothing to do", folder).stderr
    priors = {f"p{i}": {"transition.baseline": f"dirichlet({i + 2}, 1)"} for i in range(5)}
    for count in (10, 1):
        model = {"states": [1, 2, 3, 4, 5], "priors": list(priors)}
        study = {
            "datasets": {f"d{i}": {"path": "a.csv"} for i in range(count)},
            "models": {f"m{i}": model for i in range(40 // count)},
            "priors": priors,
        }
        folder = new_study(base, f"grid{count}", study)
        plan = timed(f"planning 1,000 fits of {count} datasets", folder, "--", "-n")
        assert sum(job.endswith(".fit") for job in jobs_in(plan.stdout)) == 1000


def kills(base, count="20"):
    study = SMALL | {"models": {"m": {"states": [1, 2]}}}
    unbroken = new_study(base, "unbroken", study)
    timed("unbroken", unbroken, "--", "-c1")
    left = int(count)
    while left:  # a study may end before its share of kills
        folder = new_study(base, f"killed{left}", study)
        jobs = finished_jobs(unbroken)
        moments = sorted((random.randrange(jobs), random.uniform(0, 6)) for _ in range(left))
        left -= kill_and_resume(folder, moments, "--", "-c1", say=lambda t: print(t, flush=True))
        files = assert_same_results(folder / "results", unbroken / "results")
        print(f"resumed to the end: all {files} result files are the same", flush=True)


def on_slurm(folder, *arguments):
    scripts = TESTS / "running"
    command = [scripts / "slurm.sh", sys.executable, scripts / "cluster.py", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def interrupts(base):
    for profile in ("slurm", "generic"):
        endless = SMALL | {"sampler": {"chains": 2, "warmup": 1_000_000}}
        done = on_slurm(new_study(base, profile, endless), profile, "interrupt")
        states = [job["state"] for job in json.loads(done.stdout)["jobs"]]
        print(f"{profile}: {done.stderr.splitlines()[-1]} Jobs: {states}")
        assert done.returncode == 1
        assert not {"RUNNING", "PENDING"} & set(states)


def clusters(base, config):
    study = yaml.safe_load(Path(config).read_text())
    for dataset in study["datasets"].values():
        dataset["path"] = str(Path(dataset["path"]).resolve())
    local = new_study(base, "local", study)
    timed("local", local, "--", "-c1")
    for profile in ("slurm", "generic"):
        folder, began = new_study(base, profile, study), time.monotonic()
        found = json.loads(succeeded(on_slurm(folder, profile, "cancel,lose_node")).stdout)
        ends = Counter(f"{job['state']} on {job['node']}" for job in found["jobs"])
        files = assert_same_results(folder / "results", local / "results")
        print(
            f"{profile}: {time.monotonic() - began:.0f} s; jobs: {dict(ends)}; "
            f"nodes: {found['nodes']}; all {files} result files are the same",
            flush=True,
        )


if __name__ == "__main__":
    measures = {
        "planning": planning,
        "kills": kills,
        "clusters": clusters,
        "interrupts": interrupts,
    }
    if not sys.argv[1:] or sys.argv[1] not in measures:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory(prefix="stepturn-bench-") as scratch:
        measures[sys.argv[1]](Path(scratch), *sys.argv[2:])
