# Snakemake reads this by itself, as it lies beside the Snakefile. `stepturn run` passes the same.
# The profiles for clusters are in workflow/profiles.

# Receipts say what is finished and up to date, so Snakemake's own record is not asked.
rerun-triggers: mtime
ignore-incomplete: true
# The workflow takes a lock of its own, which a kill does not leave behind.
nolock: true
