"""Build Stan, and fit."""


rule engine:
    output:
        f"{STUDY}/engine.json",
    log:
        f"{STUDY}/logs/engine.log",
    params:
        settings=grid.engine_settings,
    shell:
        STAGE + "engine"


rule fit:
    input:
        f"{DATASET}/features.parquet",
        f"{DATASET}/ingest.json",
        f"{STUDY}/engine.json",
    output:
        f"{FIT}/posterior.nc",
        f"{FIT}/model.json",
        f"{FIT}/summary.csv",
        f"{FIT}/diagnostics.json",
        f"{FIT}/sensitivity.csv",
    log:
        f"{DATASET}/logs/{{fit}}.fit.log",
    threads: grid.study.sampler.chains
    params:
        settings=grid.fit_settings,
    shell:
        STAGE + "fit"
