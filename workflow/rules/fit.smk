"""Check the whole grid against the data, build Stan, and fit.

Fits wait for the first two rules, whose outputs are `ancient` so that redoing them refits nothing.
"""


rule validate:
    input:
        expand(f"{DATASET}/features.parquet", dataset=grid.datasets),
    output:
        f"{STUDY}/validated.json",
    log:
        f"{STUDY}/logs/validate.log",
    params:
        settings=grid.validate_settings,
    shell:
        STAGE + "validate"


rule engine:
    input:
        ancient(f"{STUDY}/validated.json"),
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
        ancient(f"{STUDY}/validated.json"),
        ancient(f"{STUDY}/engine.json"),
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
