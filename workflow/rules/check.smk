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
    params:
        settings=grid.decode_settings,
    shell:
        STAGE + "decode"


rule check:
    input:
        rules.decode.input,
        f"{FIT}/states.parquet",
    output:
        f"{FIT}/residuals.parquet",
        f"{FIT}/checks.csv",
        f"{FIT}/prior_checks.csv",
        f"{FIT}/curves.parquet",
        f"{FIT}/angles.csv",
    log:
        f"{DATASET}/logs/{{fit}}.check.log",
    params:
        settings=grid.check_settings,
    shell:
        STAGE + "check"


rule effects:
    input:
        rules.decode.input,
    output:
        f"{FIT}/effects.csv",
        f"{FIT}/effects.json",
    log:
        f"{DATASET}/logs/{{fit}}.effects.log",
    params:
        settings=grid.effects_settings,
    shell:
        STAGE + "effects"
