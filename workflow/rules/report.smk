"""Draw each fit's figures and tracks, and gather them into one page for each dataset."""


rule figures:
    input:
        FITTED,
        f"{FIT}/states.parquet",
        f"{DATASET}/ingest.json",
        rules.check.output,
        rules.effects.output,
        f"{FIT}/summary.csv",
        f"{FIT}/budgets.csv",
        plan.when_due("figures"),
    output:
        report(
            directory(f"{FIT}/figures"),
            patterns=["screen/{figure}.png"],
            caption="captions/figure.rst",
            category="{dataset}",
            subcategory="{fit}",
            labels={"figure": "{figure}"},
        ),
        f"{FIT}/tracks.geojson",
    log:
        f"{DATASET}/logs/{{fit}}.figures.log",
    benchmark:
        f"{DATASET}/benchmarks/{{fit}}.figures.tsv",
    conda:
        ENVIRONMENT
    group:
        AFTER_FIT
    threads: needs.short_threads("figures", plan.local_cores)
    resources:
        **needs.of("figures"),
    params:
        **plan.params("figures"),
    shell:
        f"{STAGE} figures"


rule report:
    input:
        DATA,
        rules.compare.output,
        lambda job: expand(
            f"{DATASET}/truth.csv", dataset={job.dataset} & set(grid.simulated)
        ),
        lambda job: expand(
            [
                *rules.fit.output,
                *rules.decode.output,
                *rules.check.output,
                *rules.effects.output,
                f"{FIT}/figures",
                f"{FIT}/tracks.geojson",
            ],
            dataset=job.dataset,
            fit=grid.fits[job.dataset],
        ),
        plan.when_due("report"),
    output:
        report(
            f"{DATASET}/report.html",
            caption="captions/report.rst",
            category="{dataset}",
            subcategory="Report and data",
            labels={"figure": "full report"},
        ),
        report(
            directory(f"{DATASET}/figures"),
            patterns=["screen/{figure}.png"],
            caption="captions/data.rst",
            category="{dataset}",
            subcategory="Report and data",
            labels={"figure": "{figure}"},
        ),
        f"{DATASET}/next.yaml",
    log:
        f"{DATASET}/logs/report.log",
    benchmark:
        f"{DATASET}/benchmarks/report.tsv",
    conda:
        ENVIRONMENT
    threads: needs.short_threads("report", plan.local_cores)
    resources:
        **needs.of("report"),
    params:
        **plan.params("report"),
    shell:
        f"{STAGE} report"
