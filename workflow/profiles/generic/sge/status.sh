#!/bin/sh
# Prints running, success or failed for a Grid Engine job's id.
case $(qstat -j "$1" 2>&1) in
  *"do not exist"*)
    # Accounting lags, and omits a job deleted while queued. Snakemake then judges by the outputs.
    if qacct -j "$1" 2>/dev/null | grep -Eq '^(failed|exit_status) +[1-9]'; then
      echo failed
    else
      echo success
    fi
    ;;
  *"error reason"*) # it would stay in the queue for good
    qdel "$1" >/dev/null 2>&1
    echo failed
    ;;
  *) echo running ;;
esac
