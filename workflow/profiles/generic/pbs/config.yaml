# OpenPBS and PBS Professional. Add your -q QUEUE and -A ACCOUNT to qsub.
executor: cluster-generic
cluster-generic-submit-cmd: >-
  qsub -V -N stepturn -j oe -o .snakemake/log/
  -l select=1:ncpus={threads}:mem={resources.mem_mb}mb
  -l walltime=$(({resources.runtime} * 60))
cluster-generic-status-cmd: status.sh
cluster-generic-cancel-cmd: qdel
max-status-checks-per-second: 1
jobs: 100 # in the queue at once
local-cores: 1 # only the Stan model is built here, once
retries: 2 # each with twice the memory and time
latency-wait: 60 # seconds for a file to appear on a network disk
keep-going: true
rerun-incomplete: true
scheduler: greedy
