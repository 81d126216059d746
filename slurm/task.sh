# Sourced by each task of an array, with $out set. Load your site's modules here.

PATH=$PWD/.venv/bin:$PATH # Where `make run` installs perfkit; without it, the active environment serves.
shard=$((SLURM_ARRAY_TASK_ID - SLURM_ARRAY_TASK_MIN))/$SLURM_ARRAY_TASK_COUNT

# The first task queues the job that merges and draws when all have ended.
if [[ $shard == 0/* && -z ${SLURM_RESTART_COUNT:-} ]]; then
    sbatch --job-name=perfkit-report --dependency="afterany:$SLURM_ARRAY_JOB_ID" \
        --partition="$SLURM_JOB_PARTITION" ${SLURM_JOB_ACCOUNT:+"--account=$SLURM_JOB_ACCOUNT"} \
        --nodes=1 --exclusive --mem=0 --time=1:00:00 \
        <<<"#!/bin/bash"$'\n'"exec python3 -m perfkit report ${out@Q} --model" ||
        echo "When all tasks have ended, run: perfkit report ${out@Q} --model" >&2
fi
