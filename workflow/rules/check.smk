"""Decode each fit, and hold it against the data."""


rule decode:
    input:
        f"{DATASET}/features.parquet",
        f"{FIT}/posterior.nc",
        f"{FIT}/model.json",
    output:
        f"{FIT}/states.parquet",
        f"{FIT}/states.csv",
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
        f"{FIT}/curves.parquet",
        f"{FIT}/angles.csv",
    log:
        f"{DATASET}/logs/{{fit}}.check.log",
    params:
        settings=grid.check_settings,
    shell:
        STAGE + "check"
