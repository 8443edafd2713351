# Grid Engine. Sites name the parallel environment (smp) and the memory limit differently.
# Memory is asked for each slot.
executor: cluster-generic
cluster-generic-submit-cmd: >-
  qsub -terse -V -cwd -N stepturn -S /bin/sh -j y -o .snakemake/log/ -pe smp {threads}
  -l mem_free=$(({resources.mem_mb} / {threads}))M
  -l h_rt=$(({resources.runtime} * 60))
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
