# stepturn run --config study.yaml --profile slurm
# To keep your cluster's settings, copy this folder, edit it, and give its path to --profile.
executor: slurm
jobs: 100 # in the queue at once
local-cores: 1 # only the Stan model is built here, once
retries: 2 # each with twice the memory and time
latency-wait: 60 # seconds for a file to appear on a network disk
keep-going: true
rerun-incomplete: true
scheduler: greedy
# default-resources:
#   slurm_account: my_project
#   slurm_partition: short
