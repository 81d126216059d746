#!/bin/bash
# The paper's speed-up study, as an array of whole-node tasks. From the root of a checkout:
#
#     perfkit datasets get 3DR S-NS MGT GSAD    # first, as compute nodes are often offline
#     sbatch slurm/speedup.sbatch               # again later, to measure only what is missing
#
# Flags after the script's name go to `perfkit speedup`; DATASETS and OUT replace the defaults below.
#
#SBATCH --job-name=perfkit-speedup
#SBATCH --array=0-3
#SBATCH --nodes=1
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --time=1:00:00
#SBATCH --open-mode=append

set -euo pipefail
datasets=${DATASETS:-3DR,S-NS,MGT,GSAD}
out=${OUT:-results/speedup}
source slurm/task.sh

# --strict: a stand-in data set is an error.
exec python3 -m perfkit speedup --datasets "$datasets" --k 1..4096 --strict \
    --out "$out" --shard "$shard" "$@"
