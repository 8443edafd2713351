"""From a file or a simulation to steps and angles."""


rule simulate:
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
        settings=grid.simulate_settings,
    shell:
        f"{STAGE} simulate"


rule ingest:
    input:
        # The settings hold each file's checksum, so its time does not matter. Snakemake would
        # take braces in a name for a wildcard.
        lambda job: [ancient(file) for file in grid.files[job.dataset] if "{" not in file],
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
        settings=grid.ingest_settings,
    shell:
        f"{STAGE} ingest"


rule features:
    input:
        f"{DATASET}/fixes.parquet",
        f"{DATASET}/ingest.json",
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
    resources:
        **needs.of("features"),
    params:
        settings=grid.features_settings,
    shell:
        f"{STAGE} features"
