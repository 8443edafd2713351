"""Simulation-based calibration of each fit: `snakemake calibrate`, or `stepturn run --calibrate`."""


rule calibrate:
    input:
        [
            f"{grid.results}/{dataset}/fits/{fit}/calibration.csv"
            for dataset, fits in grid.fits.items()
            for fit in fits
        ],


rule ranks:
    input:
        DATA,
        plan.when_due("ranks"),
    output:
        f"{FIT}/ranks-{{batch}}.parquet",
    log:
        f"{DATASET}/logs/{{fit}}.ranks-{{batch}}.log",
    benchmark:
        f"{DATASET}/benchmarks/{{fit}}.ranks-{{batch}}.tsv"
    conda:
        ENVIRONMENT
    resources:
        **needs.of("ranks"),
    params:
        **plan.params("ranks"),
    shell:
        f"{STAGE} ranks"


rule calibration:
    input:
        [f"{FIT}/ranks-{batch}.parquet" for batch in grid.batches],
        plan.when_due("calibration"),
    output:
        f"{FIT}/calibration.csv",
        f"{FIT}/calibration.json",
    log:
        f"{DATASET}/logs/{{fit}}.calibration.log",
    benchmark:
        f"{DATASET}/benchmarks/{{fit}}.calibration.tsv"
    conda:
        ENVIRONMENT
    resources:
        **needs.of("calibration"),
    params:
        **plan.params("calibration"),
    shell:
        f"{STAGE} calibration"
