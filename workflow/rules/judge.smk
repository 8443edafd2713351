"""Decode each fit, predict from it, hold it against the data, and score it."""


rule judge:
    input:
        FITTED,
        f"{FIT}/sampling.json",
        f"{DATASET}/ingest.json",
        plan.when_due("judge"),
    output:
        f"{FIT}/states.parquet",
        f"{FIT}/states.csv",
        f"{FIT}/summary.csv",
        f"{FIT}/diagnostics.json",
        f"{FIT}/sensitivity.csv",
        f"{FIT}/budgets.csv",
        f"{FIT}/budgets.json",
        f"{FIT}/population.csv",
        f"{FIT}/contrasts.csv",
        f"{FIT}/effects.csv",
        f"{FIT}/effects.json",
        f"{FIT}/residuals.parquet",
        f"{FIT}/checks.csv",
        f"{FIT}/prior_checks.csv",
        f"{FIT}/curves.parquet",
        f"{FIT}/angles.csv",
        f"{FIT}/concerns.json",
        f"{FIT}/loo.parquet",
    log:
        f"{DATASET}/logs/{{fit}}.judge.log",
    benchmark:
        f"{DATASET}/benchmarks/{{fit}}.judge.tsv",
    conda:
        ENVIRONMENT
    threads: needs.short_threads("judge", plan.local_cores)
    resources:
        **needs.of("judge"),
    params:
        **plan.params("judge"),
    shell:
        f"{STAGE} judge"
