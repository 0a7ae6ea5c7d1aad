# snakemake --profile profiles/slurm; see docs/cluster.md.
executor: slurm
jobs: 100
# The most that one cluster job asks for. A group runs its members in turn on these.
cores: 2
# Each retry doubles a job's memory and time. Set on a rule, it would also repeat in the allocation.
retries: 2
latency-wait: 60
# How many chains of short jobs share one cluster job.
group-components:
  salad_training: 10
  cwola_training: 2

# Name your site's account and partition here, if it has no defaults.
# default-resources:
#   slurm_account: ...
#   slurm_partition: ...
# Without Slurm's accounting, sacct never answers:
# slurm-status-command: squeue
