"""Decode each fit, and hold it against the data."""


rule decode:
    input:
        FITTED,
        f"{FIT}/summary.csv",
        f"{DATASET}/ingest.json",
        plan.when_due("decode"),
    output:
        f"{FIT}/states.parquet",
        f"{FIT}/states.csv",
        f"{FIT}/budgets.csv",
        f"{FIT}/budgets.json",
        f"{FIT}/population.csv",
    log:
        f"{DATASET}/logs/{{fit}}.decode.log",
    benchmark:
        f"{DATASET}/benchmarks/{{fit}}.decode.tsv",
    conda:
        ENVIRONMENT
    group:
        AFTER_FIT
    threads: needs.short_threads("decode", plan.local_cores)
    priority: BEFORE_FIGURES
    resources:
        **needs.of("decode"),
    params:
        **plan.params("decode"),
    shell:
        f"{STAGE} decode"


rule check:
    input:
        FITTED,
        f"{FIT}/states.parquet",
        f"{DATASET}/ingest.json",
        plan.when_due("check"),
    output:
        f"{FIT}/residuals.parquet",
        f"{FIT}/checks.csv",
        f"{FIT}/prior_checks.csv",
        f"{FIT}/curves.parquet",
        f"{FIT}/angles.csv",
        f"{FIT}/concerns.json",
    log:
        f"{DATASET}/logs/{{fit}}.check.log",
    benchmark:
        f"{DATASET}/benchmarks/{{fit}}.check.tsv",
    conda:
        ENVIRONMENT
    group:
        AFTER_FIT
    threads: needs.short_threads("check", plan.local_cores)
    priority: BEFORE_FIGURES
    resources:
        **needs.of("check"),
    params:
        **plan.params("check"),
    shell:
        f"{STAGE} check"


rule effects:
    input:
        FITTED,
        f"{FIT}/summary.csv",
        plan.when_due("effects"),
    output:
        f"{FIT}/effects.csv",
        f"{FIT}/effects.json",
    log:
        f"{DATASET}/logs/{{fit}}.effects.log",
    benchmark:
        f"{DATASET}/benchmarks/{{fit}}.effects.tsv",
    conda:
        ENVIRONMENT
    group:
        AFTER_FIT
    resources:
        **needs.of("effects"),
    params:
        **plan.params("effects"),
    shell:
        f"{STAGE} effects"
