"""Build Stan, and fit."""


rule engine:
    output:
        f"{STUDY}/engine.json",
    log:
        f"{STUDY}/logs/engine.log",
    benchmark:
        f"{STUDY}/benchmarks/engine.tsv",
    conda:
        ENVIRONMENT
    # Compute nodes often have no compiler.
    localrule: True
    resources:
        mem_mb=3000,
        runtime=15,
    params:
        settings=grid.engine_settings,
    shell:
        f"{STAGE} engine"


rule fit:
    input:
        f"{DATASET}/features.parquet",
        f"{DATASET}/ingest.json",
        hooks.engine_for("fit", "posterior.nc"),
    output:
        f"{FIT}/posterior.nc",
        f"{FIT}/model.json",
        f"{FIT}/summary.csv",
        f"{FIT}/diagnostics.json",
        f"{FIT}/sensitivity.csv",
    log:
        f"{DATASET}/logs/{{fit}}.fit.log",
    benchmark:
        f"{DATASET}/benchmarks/{{fit}}.fit.tsv",
    threads: needs.sampling_threads(hooks.may_split_chains)
    conda:
        ENVIRONMENT
    resources:
        **needs.of("fit"),
    params:
        settings=grid.fit_settings,
    shell:
        f"{STAGE} fit"
