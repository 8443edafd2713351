"""Score each fit on rows that it has not seen, rank the grid, and recommend a fit."""


rule fold:
    input:
        DATA,
        f"{FIT}/posterior.nc",
        f"{FIT}/model.json",
        f"{FIT}/sampling.json",
        plan.when_due("fold"),
    output:
        f"{FIT}/fold-{{fold}}.parquet",
    log:
        f"{DATASET}/logs/{{fit}}.fold-{{fold}}.log",
    benchmark:
        f"{DATASET}/benchmarks/{{fit}}.fold-{{fold}}.tsv",
    threads: needs.sampling_threads(plan.may_split_chains)
    priority: SAMPLING_FIRST
    conda:
        ENVIRONMENT
    resources:
        **needs.of("fold"),
    params:
        **plan.params("fold"),
    shell:
        f"{STAGE} fold"


rule compare:
    input:
        DATA,
        lambda job: expand(
            [
                *rules.fit.output,
                *rules.judge.output,
                *(f"{FIT}/fold-{fold}.parquet" for fold in grid.folds_of(job.dataset)),
            ],
            dataset=job.dataset,
            fit=grid.fits[job.dataset],
        ),
        plan.when_due("compare"),
    output:
        f"{DATASET}/comparison.csv",
        f"{DATASET}/recommendation.json",
        f"{DATASET}/splits.csv",
        f"{DATASET}/prior_shifts.csv",
    log:
        f"{DATASET}/logs/compare.log",
    benchmark:
        f"{DATASET}/benchmarks/compare.tsv",
    conda:
        ENVIRONMENT
    resources:
        **needs.of("compare"),
    params:
        **plan.params("compare"),
    shell:
        f"{STAGE} compare"
