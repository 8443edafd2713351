"""Score each fit on rows that it has not seen, rank the grid, and recommend a fit."""


rule score:
    input:
        rules.decode.input,
    output:
        f"{FIT}/loo.parquet",
    log:
        f"{DATASET}/logs/{{fit}}.score.log",
    params:
        settings=grid.score_settings,
    shell:
        STAGE + "score"


rule fold:
    input:
        rules.fit.input,
    output:
        f"{FIT}/fold-{{fold,\\d+}}.parquet",
    log:
        f"{DATASET}/logs/{{fit}}.fold-{{fold}}.log",
    threads: grid.study.sampler.chains
    params:
        settings=grid.fold_settings,
    shell:
        STAGE + "fold"


rule compare:
    input:
        f"{DATASET}/features.parquet",
        lambda job: expand(
            [
                *rules.fit.output,
                *rules.score.output,
                f"{FIT}/states.parquet",
                f"{FIT}/checks.csv",
                *(f"{FIT}/fold-{fold}.parquet" for fold in grid.folds),
            ],
            dataset=job.dataset,
            fit=grid.fits[job.dataset],
        ),
    output:
        f"{DATASET}/comparison.csv",
        f"{DATASET}/recommendation.json",
        f"{DATASET}/splits.csv",
        f"{DATASET}/prior_shifts.csv",
    log:
        f"{DATASET}/logs/compare.log",
    params:
        settings=grid.compare_settings,
    shell:
        STAGE + "compare"
