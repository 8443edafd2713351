#!/bin/sh
# Prints running, success or failed for a PBS job's id. A server that does not answer means running.
# Where PBS cannot say how a job ended, this says success, and Snakemake then judges by the outputs.
about=$(qstat -x -f "$1" 2>&1)
case $about in
  *"not configured to maintain job history"*) about=$(qstat -f "$1" 2>&1) ;;
esac
has() { printf '%s\n' "$about" | grep -Eq "$1"; }

if has '^qstat.*Unknown Job Id'; then
  echo success
elif has '^ *job_state = F$'; then
  if has '^ *Exit_status = 0$'; then echo success; else echo failed; fi
elif has '^ *job_state = M$' && has '^ *substate = 92$'; then # ended on another server
  echo success
else
  echo running
fi
