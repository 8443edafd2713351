"""Draw each fit's figures and tracks, and gather them into one page for each dataset."""


rule figures:
    input:
        rules.check.input,
        rules.check.output,
        rules.effects.output,
        f"{FIT}/summary.csv",
        f"{FIT}/budgets.csv",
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
    resources:
        **needs.of("figures"),
    params:
        settings=grid.figures_settings,
    shell:
        f"{STAGE} figures"


rule report:
    input:
        f"{DATASET}/ingest.json",
        f"{DATASET}/features.parquet",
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
    log:
        f"{DATASET}/logs/report.log",
    benchmark:
        f"{DATASET}/benchmarks/report.tsv",
    conda:
        ENVIRONMENT
    resources:
        **needs.of("report"),
    params:
        settings=grid.report_settings,
    shell:
        f"{STAGE} report"
