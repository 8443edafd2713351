"""stepturn: from a tracking file to a checked Bayesian hidden Markov model of movement."""

import sys

from snakemake.utils import min_version

from stepturn.grid import Grid

min_version("9.10")

# Snakemake merges configs, so the demo's datasets would leak into a study that was given.
if not workflow.config_settings.configfiles and "datasets" not in config:

    configfile: "config.yaml"


grid = Grid.for_snakefile(config)

STUDY = f"{grid.results}/.stepturn"
DATASET = f"{grid.results}/{{dataset}}"
FIT = f"{DATASET}/fits/{{fit}}"

# Each rule runs the module of its name in stepturn.stages, in the folder of its first output.
PYTHON = sys.executable
STAGE = (
    "{PYTHON:q} -P -m stepturn.stages --threads={threads} --log={log:q} "
    "--beside={output[0]:q} --settings={params.settings:q} "
)


report: "workflow/rules/captions/workflow.rst"


wildcard_constraints:
    dataset=r"\w+",
    fit=r"\w+-\d+-\w+",


onstart:
    from stepturn.stages.validate import validate_grid  # too slow for every job to import

    validate_grid(grid, STUDY)


rule all:
    input:
        expand(f"{DATASET}/report.html", dataset=grid.datasets),


include: "workflow/rules/data.smk"
include: "workflow/rules/fit.smk"
include: "workflow/rules/check.smk"
include: "workflow/rules/compare.smk"
include: "workflow/rules/report.smk"
