"""Draw each fit's figures and tracks, and gather them into one page for each dataset."""


rule figures:
    input:
        DATA,
        rules.fit.output,
        rules.judge.output,
        f"{DATASET}/recommendation.json",
        plan.when_due("figures"),
    output:
        f"{FIT}/tracks.geojson",
        f"{FIT}/areas.geojson",
    log:
        f"{DATASET}/logs/{{fit}}.figures.log",
    benchmark:
        f"{DATASET}/benchmarks/{{fit}}.figures.tsv",
    conda:
        ENVIRONMENT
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
                *rules.judge.output,
                f"{FIT}/figures",
                f"{FIT}/tracks.geojson",
            ],
            dataset=job.dataset,
            fit=grid.fits[job.dataset],
        ),
        plan.when_due("report"),
    output:
        f"{DATASET}/.report.html.made",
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


# Snakemake deletes a rule's outputs before its job and after a failure. These rules run nothing, and
# so name what the two above write while the last report and the user's own figures stay.


rule fit_figures:
    input:
        f"{FIT}/tracks.geojson",
    output:
        report(
            directory(f"{FIT}/figures"),
            patterns=["{figure,[^/]+}.png"],
            caption="captions/figure.rst",
            category="{dataset}",
            subcategory="{fit}",
            labels={"figure": "{figure}"},
        ),


rule data_figures:
    input:
        rules.report.output,
    output:
        report(
            directory(f"{DATASET}/figures"),
            patterns=["{figure,[^/]+}.png"],
            caption="captions/data.rst",
            category="{dataset}",
            subcategory="Report and data",
            labels={"figure": "{figure}"},
        ),


rule page:
    input:
        rules.report.output,
        rules.data_figures.output,
    output:
        report(
            f"{DATASET}/report.html",
            caption="captions/report.rst",
            category="{dataset}",
            subcategory="Report and data",
            labels={"figure": "full report"},
        ),


rule beside_page:
    input:
        rules.report.output,
    output:
        f"{DATASET}/{{file}}",
    wildcard_constraints:
        file=r"next\.yaml|report\.positions\.js|references\.bib",
