"""Decode each fit, and hold it against the data."""


rule decode:
    input:
        f"{DATASET}/features.parquet",
        f"{FIT}/posterior.nc",
        f"{FIT}/model.json",
    output:
        f"{FIT}/states.parquet",
        f"{FIT}/states.csv",
        f"{FIT}/budgets.csv",
    log:
        f"{DATASET}/logs/{{fit}}.decode.log",
    benchmark:
        f"{DATASET}/benchmarks/{{fit}}.decode.tsv",
    conda:
        ENVIRONMENT
    group:
        AFTER_FIT
    resources:
        **needs.of("decode"),
    params:
        settings=grid.decode_settings,
    shell:
        f"{STAGE} decode"


rule check:
    input:
        rules.decode.input,
        f"{FIT}/states.parquet",
        f"{DATASET}/ingest.json",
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
    resources:
        **needs.of("check"),
    params:
        settings=grid.check_settings,
    shell:
        f"{STAGE} check"


rule effects:
    input:
        rules.decode.input,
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
        settings=grid.effects_settings,
    shell:
        f"{STAGE} effects"
