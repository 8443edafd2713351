"""stepturn: from a tracking file to a checked Bayesian hidden Markov model of movement."""

import shlex
import sys

from snakemake.utils import min_version

from stepturn.grid import Grid
from stepturn.running.hooks import Hooks
from stepturn.running.needs import Needs
from stepturn.own_files import ENVIRONMENT

min_version("9.27")

# Snakemake merges configs, so the demo's datasets would leak into a study that was given.
if not workflow.config_settings.configfiles and "datasets" not in config:

    configfile: "config.yaml"


grid = Grid.for_snakefile(config)
# These lock the results, find which are out of date, and check the grid before its first job.
hooks = Hooks.install(workflow, grid)
needs = Needs(grid, hooks.results)

STUDY = f"{grid.results}/.stepturn"
DATASET = f"{grid.results}/{{dataset}}"
FIT = f"{DATASET}/fits/{{fit}}"

# Each rule runs the module of its name in stepturn.stages, in the folder of its first output.
# The interpreter is this one even under conda, whose environment only brings CmdStan.
PYTHON = shlex.quote(sys.executable).replace("{", "{{").replace("}", "}}")
STAGE = (
    f"{PYTHON} -P -m stepturn.stages "
    "{threads} {log:q} {params.settings:q} {output:q} --from {input:q}"
)
# On a cluster, the short jobs that follow a fit are submitted as one. Snakemake's planning
# takes time by the square of a group's inputs, so compare and report are in none.
AFTER_FIT = "after-{dataset}-{fit}"


report: "workflow/rules/captions/workflow.rst"


wildcard_constraints:
    dataset=r"\w+",
    fit=r"\w+-\d+-\w+",
    fold=r"\d+",
    batch=r"\d+",


rule all:
    input:
        expand(f"{DATASET}/report.html", dataset=grid.datasets),


include: "workflow/rules/data.smk"
include: "workflow/rules/fit.smk"
include: "workflow/rules/check.smk"
include: "workflow/rules/compare.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/calibrate.smk"
