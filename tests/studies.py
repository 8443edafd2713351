"""Small studies for tests of the workflow, and ways to watch and compare their runs."""

import contextlib
import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
import yaml

from cases import TWO_STATES, simulated_features
from command import ROOT, python, stepturn, succeeded
from stepturn.config.load import read_config, validate
from stepturn.errors import InputError
from stepturn.grid import Grid
from stepturn.running.tasks import Task, Tasks
from stepturn.running.validate import check_study
from stepturn.store.stored_fit import open_group

SMALL = {
    "datasets": {"a": {"path": "a.csv"}},
    "models": {"m": {"states": [1], "priors": ["default", "wide"]}},
    "priors": {"wide": {"step.mean": "normal(0, 2000)"}},
    "sampler": {"chains": 2, "warmup": 100, "draws": 200},
    "checks": {"draws": 20},
}
# The one finished study that all test files share, with awkward names throughout.
ANIMALS = ["=1+1", "007", '<b>Åsa\'s "cub"']
FILE, STREAM = "it's $HOME {x}.csv", "speed m/s"
MODEL = {
    "streams": {"step": "gamma", "angle": "von_mises", STREAM: "normal"},
    "transitions": "`air temp`",
    "states": [2],
    "priors": ["default", "sticky"],
}
SHARED = {
    "datasets": {"a": {"path": FILE}},
    "models": {"m": MODEL},
    "priors": {"sticky": {"transition.baseline": "dirichlet(10, 1)"}},
    "sampler": {"chains": 2, "warmup": 300, "draws": 1000},
    "checks": {"draws": 20},
}
FITS = ["m-2-default", "m-2-sticky"]
DATASET, FIT = "results/a", "results/a/fits/m-2-sticky"
ROWS = 450
# Changes to it. No start can be evaluated with an sd as small as the last one's.
OTHER_PRIOR = SHARED | {"priors": {"sticky": {"transition.baseline": "dirichlet(30, 1)"}}}
ONE_FIT = SHARED | {"models": {"m": MODEL | {"priors": ["sticky"]}}}
HOPELESS = {"priors": {"sticky": {"step.sd": 1e-300}}}
AFTER_FIT = ["judge", "figures"]
RUN = ["run", "--config", "study.yaml"]
PLAIN = ["-m", "snakemake", "-s", ROOT / "Snakefile", "--configfile=study.yaml"]


def write_study(folder, study=SMALL):
    if not (folder / "a.csv").exists():
        table, _ = simulated_features(TWO_STATES | {"length": 60, "interval": "1h"}, seed=1)
        table[["animal", "time", "x", "y"]].to_csv(folder / "a.csv", index=False)
    (folder / "study.yaml").write_text(yaml.safe_dump(study, sort_keys=False))
    return folder


def write_shared(folder, study=SHARED):
    table, _ = simulated_features(TWO_STATES | {"length": ROWS // 3, "interval": "1h"}, seed=1)
    rng = np.random.default_rng(1)
    table["id"] = table["animal"].map(dict(zip("123", ANIMALS, strict=True)))
    table["air temp"] = rng.normal(15, 5, len(table))
    table[STREAM] = rng.normal(table["true_state"], 1)
    table.loc[[20, 21, 200], ["x", "y"]] = np.nan
    table[["id", "time", "x", "y", "air temp", STREAM]].to_csv(folder / FILE, index=False)
    return write_study(folder, study)


def jobs_in(plan):
    """Each job that Snakemake lists, such as a/ingest, a/m-2-sticky.fit or .stepturn/engine."""
    found = re.findall(r"^ +log: .*?([^/]+)/logs/(\S+)\.log$", plan, re.MULTILINE)
    return {f"{dataset}/{name}" for dataset, name in found}


def planned(folder, study=None):
    """The jobs that a run would do, named as by `jobs_in`, and found without Snakemake."""
    if study is not None:
        write_study(folder, study)
    with contextlib.chdir(folder):
        tasks = Tasks(Grid(validate(read_config(Path("study.yaml")))))
        every = (task for dataset in tasks.grid.datasets for task in tasks.of_dataset(dataset))
        wanted = (task for task in every if task.stage not in ("ranks", "calibration"))
        return {f"{task.dataset}/{task.name}" for task in wanted if tasks.is_due(task)}


def first_mistake(config):
    """The message with which a run of this config would stop, before its first job."""
    with pytest.raises(InputError) as raised:
        tasks = Tasks(Grid(validate(config)))
        fits = (tasks.near(Task("", dataset), "fit") for dataset in tasks.grid.datasets)
        check_study(tasks, [job for jobs in fits for job in jobs])
    return str(raised.value)


def dry_run(folder, *arguments, **environment):
    """The jobs that Snakemake itself would do, which takes seconds."""
    plan = python(*PLAIN, "-n", *arguments, cwd=folder, **environment)
    return jobs_in(succeeded(plan).stdout)


def jobs(
    fits=FITS, stages=("fit", *AFTER_FIT), whole=("compare", "report"), dataset="a", drawn=FITS
):
    """The figures of all the fits that are `drawn` follow the comparison."""
    names = [*whole, *(f"{fit}.{stage}" for fit in fits for stage in stages)]
    names += [f"{fit}.figures" for fit in drawn if "compare" in whole]
    return {f"{dataset}/{name}" for name in names}


def assert_same_draws(fit, other):
    draws, expected = open_group(fit, "posterior"), open_group(other, "posterior")
    assert draws.keys() == expected.keys()
    for name in draws:
        np.testing.assert_array_equal(draws[name], expected[name], err_msg=f"{fit} {name}")


def _results(folder):
    files = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {
        file
        for file in files
        if not any(part.startswith(".") or part in ("logs", "benchmarks") for part in file.parts)
    }


def assert_same_results(folder, other):
    """Byte for byte, but for what holds a time of day or a duration. Returns how many files."""
    assert _results(folder) == _results(other)
    assert not list(folder.rglob("*.partial"))
    for file in _results(folder):
        if file.name == "posterior.nc":
            assert_same_draws(folder / file.parent, other / file.parent)
        elif file.name in ("diagnostics.json", "sampling.json"):
            one, two = (json.loads((base / file).read_text()) for base in (folder, other))
            assert one | {"seconds": 0} == two | {"seconds": 0}, file
        elif file.name == "next.yaml":
            one, two = (yaml.safe_load((base / file).read_text()) for base in (folder, other))
            assert one | {"results": ""} == two | {"results": ""}, file
        elif not file.name.startswith("report."):
            assert (folder / file).read_bytes() == (other / file).read_bytes(), file
    return len(_results(folder))


def wait_for(condition, seconds=120):
    """The first true value of `condition`."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return found


class Running:
    """`stepturn run` in the background, in a process group of its own, as a shell starts it."""

    def __init__(self, folder, *arguments, **environment):
        self.output = Path(folder, "output.txt")
        told = {name: str(value) for name, value in environment.items()}
        with self.output.open("w") as output:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "stepturn", *RUN, *map(str, arguments)],
                cwd=folder,
                env=os.environ | told,
                stdout=output,
                stderr=output,
                start_new_session=True,
                # A shell has its background jobs ignore Ctrl-C, and the tests may be one.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes():
            with contextlib.suppress(psutil.Error):
                process.kill()
        self.process.wait()

    def processes(self, word=""):
        """The living ones that this run started, orphans too, with `word` in their command."""
        found = []
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error, OSError):
                ours = os.getsid(process.pid) == self.process.pid
                if ours and process.status() != "zombie" and word in " ".join(process.cmdline()):
                    found.append(process)
        return found

    def stop(self, number, whom):
        """Signal the `group`, or only the `front` or `snakemake`. Waits for the end."""
        with contextlib.suppress(ProcessLookupError, psutil.Error):
            if whom == "group":
                os.killpg(self.process.pid, number)
            else:
                found = self.processes("-m snakemake") if whom == "snakemake" else []
                (found[0] if found else self.process).send_signal(number)
        self.process.wait(300)
        wait_for(lambda: not self.processes(), seconds=20)


WAYS_TO_STOP = [
    (signal.SIGKILL, "group"),
    (signal.SIGINT, "group"),
    (signal.SIGKILL, "front"),
    (signal.SIGTERM, "front"),
    (signal.SIGKILL, "snakemake"),
]


def finished_fits(results):
    """Each fit that has its receipt, and its diagnostics, whose duration a refit would change."""
    return {
        receipt.parent: (receipt.parent / "sampling.json").read_text()
        for receipt in results.glob("*/fits/*/.posterior.nc.made")
    }


def finished_jobs(folder):
    patterns = ["results/*/.*.made", "results/*/fits/*/.*.made"]
    return sum(len(list(folder.glob(pattern))) for pattern in patterns)


def kill_and_resume(folder, moments, *arguments, say=lambda text: None):
    """Stop a run at each moment, then let one finish. Returns how many were stopped.

    A moment is a number of finished jobs and the seconds after that. By seconds alone, every kill
    would fall in the first job that takes longer than they do.
    """
    kept, stopped = {}, 0
    for turn, (count, seconds) in enumerate(moments):
        number, whom = WAYS_TO_STOP[turn % len(WAYS_TO_STOP)]
        with Running(folder, *arguments) as run:
            wait_for(
                lambda n=count: finished_jobs(folder) >= n or run.process.poll() is not None, 600
            )
            with contextlib.suppress(subprocess.TimeoutExpired):
                assert run.process.wait(seconds) == 0, run.output.read_text()
                break
            doing = set()
            with contextlib.suppress(psutil.Error, IndexError):
                doing = {job.cmdline()[-1].split()[-1] for job in run.processes("stepturn.stages")}
            run.stop(number, whom)
        stopped += 1
        now = finished_fits(folder / "results")
        say(f"{number.name} to the {whom} after {finished_jobs(folder)} jobs, in {sorted(doing)}")
        assert kept.items() <= now.items(), "a finished fit was lost or redone"
        kept = now
    succeeded(stepturn(*RUN, *arguments, cwd=folder))
    assert kept.items() <= finished_fits(folder / "results").items()
    return stopped
