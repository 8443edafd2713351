# For any scheduler that runs a script. Give its submit command, here or on the command line:
#   stepturn run --config study.yaml --profile generic -- --cluster-generic-submit-cmd "qsub -V"
# The command may use {threads}, {resources.mem_mb} and {resources.runtime}, in minutes. It must
# pass on the environment and print the job's id.
# Without a status command, a job that the scheduler kills is waited for without end.
# `stepturn run` knows how to cancel what sbatch, qsub and bsub submit. For any other, or under plain
# snakemake, give a cluster-generic-cancel-cmd too.
# pbs/ and sge/ are whole examples.
executor: cluster-generic
jobs: 100 # in the queue at once
local-cores: 1 # only the Stan model is built here, once
retries: 2 # each with twice the memory and time
latency-wait: 60 # seconds for a file to appear on a network disk
keep-going: true
rerun-incomplete: true
scheduler: greedy
