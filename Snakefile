"""stepturn: from a tracking file to a checked Bayesian hidden Markov model of movement."""

from snakemake.utils import min_version

from stepturn.grid import Grid
from stepturn.own_files import ENVIRONMENT
from stepturn.running.needs import Needs
from stepturn.running.plan import Plan
from stepturn.running.stopping import cancel_timers

min_version("9.27")

# Snakemake merges configs, so the demo's datasets would leak into a study that was given.
if not workflow.config_settings.configfiles and "datasets" not in config:

    configfile: "config.yaml"


grid = Grid.for_snakefile(config)

STUDY = f"{grid.results}/.stepturn"
DATASET = f"{grid.results}/{{dataset}}"
FIT = f"{DATASET}/fits/{{fit}}"
DATA = [f"{DATASET}/features.parquet", f"{DATASET}/ingest.json"]
FITTED = [f"{DATASET}/features.parquet", f"{FIT}/posterior.nc", f"{FIT}/model.json"]

# Each rule runs the module of its name in stepturn.stages, in the folder of its first output.
STAGE = "{params.python:q} -P -m stepturn.stages {threads} {log:q} {params.order:q}"
# A fit takes every core, so it would wait while one short job leaves the others idle.
SAMPLING_FIRST = 1


report: "workflow/rules/captions/workflow.rst"


wildcard_constraints:
    dataset=r"\w+",
    fit=r"\w+-\d+-\w+",
    fold=r"\d+",
    batch=r"\d+",


rule all:
    input:
        expand(f"{DATASET}/report.html", dataset=grid.datasets),


# The plan locks the results, finds the jobs that are due, and checks the grid before the first.
plan = Plan(workflow, rules, grid, as_it_is=lambda file: ancient(before_update(file)))
needs = Needs(grid, plan.results)


onsuccess:
    cancel_timers()


include: "workflow/rules/data.smk"
include: "workflow/rules/fit.smk"
include: "workflow/rules/judge.smk"
include: "workflow/rules/compare.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/calibrate.smk"
