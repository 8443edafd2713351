"""From a file or a simulation to steps and angles."""


rule simulate:
    input:
        plan.when_due("simulate"),
    output:
        f"{DATASET}/fixes.parquet",
        f"{DATASET}/ingest.json",
        f"{DATASET}/truth.csv",
    log:
        f"{DATASET}/logs/simulate.log",
    benchmark:
        f"{DATASET}/benchmarks/simulate.tsv",
    wildcard_constraints:
        dataset="|".join(grid.simulated) or "(?!)",
    conda:
        ENVIRONMENT
    group:
        "data-{dataset}"
    resources:
        **needs.of("simulate"),
    params:
        **plan.params("simulate"),
    shell:
        f"{STAGE} simulate"


rule ingest:
    input:
        # The tracking files count by their checksums, so that a study can be moved.
        plan.when_due("ingest"),
    output:
        f"{DATASET}/fixes.parquet",
        f"{DATASET}/ingest.json",
    log:
        f"{DATASET}/logs/ingest.log",
    benchmark:
        f"{DATASET}/benchmarks/ingest.tsv",
    wildcard_constraints:
        dataset="|".join(grid.files) or "(?!)",
    conda:
        ENVIRONMENT
    group:
        "data-{dataset}"
    resources:
        **needs.of("ingest"),
    params:
        **plan.params("ingest"),
    shell:
        f"{STAGE} ingest"


rule features:
    input:
        f"{DATASET}/fixes.parquet",
        f"{DATASET}/ingest.json",
        plan.when_due("features"),
    output:
        f"{DATASET}/features.parquet",
    log:
        f"{DATASET}/logs/features.log",
    benchmark:
        f"{DATASET}/benchmarks/features.tsv",
    conda:
        ENVIRONMENT
    group:
        "data-{dataset}"
    threads: 2  # the chains that draw paths, where positions are estimated
    resources:
        **needs.of("features"),
    params:
        **plan.params("features"),
    shell:
        f"{STAGE} features"
