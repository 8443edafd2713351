# The generic profile's status command, for the Slurm of slurm.sh.
case $(squeue --noheader --states=all --format=%T --jobs "$1") in
  COMPLETED) echo success ;;
  PENDING | RUNNING | COMPLETING | CONFIGURING) echo running ;;
  *) echo failed ;;
esac
