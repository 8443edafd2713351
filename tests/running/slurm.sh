#!/usr/bin/env bash
# slurm.sh COMMAND...   runs a command beside a Slurm of two nodes, and stops Slurm afterwards.
# Needs root and Debian's slurmctld, slurmd, slurm-client, munge and iproute2. All runs in new
# namespaces: only loopback exists, the machine's own Slurm is untouched, and no daemon can outlive it.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin

if [ "${1:-}" != --inside ]; then
  exec unshare --pid --mount --net --uts --fork --kill-child --mount-proc bash "$0" --inside "$@"
fi
shift

hostname node
ip link set lo up
# With 127.0.0.1 alone, getaddrinfo takes the machine for having no IPv4.
ip address add 127.0.0.2/8 dev lo
# Job steps lose SLURM_CONF, so the config must be where Slurm looks by default.
state=/etc/slurm
mount -t tmpfs -o mode=755 tmpfs $state
mount -t tmpfs -o mode=755 tmpfs /run
mkdir /run/munge $state/{controller,one,two}
printf '127.0.0.1 localhost node one two\n' >$state/hosts
mount --bind $state/hosts /etc/hosts

cat >$state/slurm.conf <<EOF
ClusterName=test
SlurmctldHost=node(127.0.0.1)
SlurmUser=root
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/%n
SlurmdPidFile=/run/slurmd-%n.pid
SlurmctldLogFile=$state/controller.log
SlurmdLogFile=$state/%n.log
ProctrackType=proctrack/pgid
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
# There is no accounting, so squeue must remember finished jobs.
MinJobAge=86400
ReturnToService=2
# These make short the waits for a lost node, a killed job, and a job that is back in the queue.
SlurmdTimeout=10
KillWait=2
AuthInfo=cred_expire=5
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
NodeName=one NodeHostname=node NodeAddr=127.0.0.1 Port=6821 CPUs=4 RealMemory=8000
NodeName=two NodeHostname=node NodeAddr=127.0.0.1 Port=6822 CPUs=4 RealMemory=8000
PartitionName=all Nodes=one,two Default=YES State=UP PriorityTier=1
PartitionName=urgent Nodes=one,two State=UP PriorityTier=2
EOF

(umask 077 && head -c 1024 /dev/urandom >$state/munge.key)
munged --force --key-file=$state/munge.key --log-file=$state/munge.log \
  --seed-file=$state/munge.seed --pid-file=/run/munge/munged.pid
slurmctld
slurmd -N one
slurmd -N two
for _ in $(seq 100); do
  if [ "$(sinfo --noheader --partition=all --format=%T 2>/dev/null)" = idle ]; then
    status=0
    "$@" || status=$?
    exit $status
  fi
  sleep 0.3
done
echo "Slurm did not start." >&2
tail -n 20 $state/*.log >&2
exit 1
