"""Draw each fit's figures, and gather them into one page for each dataset."""


rule figures:
    input:
        rules.check.input,
        rules.check.output,
        rules.effects.output,
        f"{FIT}/summary.csv",
    output:
        directory(f"{FIT}/figures"),
    log:
        f"{DATASET}/logs/{{fit}}.figures.log",
    params:
        settings=grid.figures_settings,
    shell:
        STAGE + "figures"


rule report:
    input:
        f"{DATASET}/ingest.json",
        rules.compare.output,
        lambda job: expand(
            f"{DATASET}/truth.csv", dataset={job.dataset} & set(grid.simulated)
        ),
        lambda job: expand(
            [*rules.fit.output, *rules.check.output, f"{FIT}/figures"],
            dataset=job.dataset,
            fit=grid.fits[job.dataset],
        ),
    output:
        f"{DATASET}/report.html",
    log:
        f"{DATASET}/logs/report.log",
    params:
        settings=grid.report_settings,
    shell:
        STAGE + "report"
