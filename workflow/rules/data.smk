"""From a file or a simulation to steps and angles."""


rule simulate:
    output:
        f"{DATASET}/fixes.parquet",
        f"{DATASET}/ingest.json",
        f"{DATASET}/truth.csv",
    log:
        f"{DATASET}/logs/simulate.log",
    wildcard_constraints:
        dataset="|".join(grid.simulated) or "(?!)",
    params:
        settings=grid.simulate_settings,
    shell:
        STAGE + "simulate"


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
    wildcard_constraints:
        dataset="|".join(grid.files) or "(?!)",
    params:
        settings=grid.ingest_settings,
    shell:
        STAGE + "ingest"


rule features:
    input:
        f"{DATASET}/fixes.parquet",
        f"{DATASET}/ingest.json",
    output:
        f"{DATASET}/features.parquet",
    log:
        f"{DATASET}/logs/features.log",
    params:
        settings=grid.features_settings,
    shell:
        STAGE + "features"
