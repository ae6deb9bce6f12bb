#!/bin/sh
# A study as a Slurm job array: sbatch array.sbatch, and when all have ended,
#   kickspice merge tolerance.*.shard --table tolerance.csv
# A job that is pre-empted and queued again goes on from its checkpoint.
#SBATCH --array=1-4
#SBATCH --requeue

kickspice run tolerance.cir --shard "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_COUNT" \
    --checkpoint "tolerance.$SLURM_ARRAY_TASK_ID.checkpoint"
