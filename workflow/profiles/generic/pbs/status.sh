#!/bin/sh
# Prints running, success or failed for a PBS job's id. A server that does not answer means running.
about=$(qstat -x -f "$1" 2>&1)
case $about in
  *"Unknown Job Id"*) echo failed ;;
  *"job_state = F"*)
    if printf '%s\n' "$about" | grep -q 'Exit_status = 0$'; then echo success; else echo failed; fi
    ;;
  *) echo running ;;
esac
