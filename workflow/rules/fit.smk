"""Build Stan, and fit."""


rule engine:
    input:
        plan.when_due("engine"),
    output:
        update(f"{STUDY}/engine.json"),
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
        **plan.params("engine"),
    shell:
        f"{STAGE} engine"


rule fit:
    input:
        DATA,
        plan.when_due("fit"),
    output:
        f"{FIT}/posterior.nc",
        f"{FIT}/model.json",
        f"{FIT}/sampling.json",
    log:
        f"{DATASET}/logs/{{fit}}.fit.log",
    benchmark:
        f"{DATASET}/benchmarks/{{fit}}.fit.tsv",
    threads: needs.sampling_threads(plan.may_split_chains)
    priority: SAMPLING_FIRST
    conda:
        ENVIRONMENT
    resources:
        **needs.of("fit"),
    params:
        **plan.params("fit"),
    shell:
        f"{STAGE} fit"
