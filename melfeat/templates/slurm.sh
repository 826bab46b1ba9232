#!/usr/bin/env bash
# Extract a corpus as a Slurm array job, with a merge that waits for it.
#
#   bash slurm.sh SHARDS OUT [the other arguments of melfeat extract]...
#   bash slurm.sh 50 feats corpus -C mlpc
#
# Submit it again after a failure: only what is missing is done. The variable CPUS sets the cores
# for each shard. sbatch's own variables, such as SBATCH_PARTITION and SBATCH_TIMELIMIT, set the rest.
# With Slurm's default MaxArraySize of 1001, SHARDS can be at most 1000.
set -euo pipefail

case ${1:-} in
--as-shard)
  exec "$2" extract "${@:4}" --shard "$SLURM_ARRAY_TASK_ID/$3" -j "${SLURM_CPUS_PER_TASK:-1}"
  ;;
--as-merge)
  exec "$2" merge --tag "$3" -- "$4"
  ;;
esac

if [[ $# -lt 3 || ! $1 =~ ^[1-9][0-9]*$ ]]; then
  echo "usage: $0 SHARDS OUT [arguments of melfeat extract]..." >&2
  exit 2
fi
melfeat=$(command -v "${MELFEAT:-melfeat}") || { echo "$0: melfeat is not on the PATH" >&2; exit 2; }

# The merge accepts only reports with this tag, never those that an earlier submission left.
tag=$(date +%s)-$$-$RANDOM

array=$(sbatch --parsable --job-name melfeat --array "1-$1" --cpus-per-task "${CPUS:-1}" \
  "$0" --as-shard "$melfeat" "$1" --tag "$tag" -o "$2" "${@:3}")
# afterany: the merge also runs after a failure, and then names what is missing.
merge=$(sbatch --parsable --job-name melfeat-merge --dependency "afterany:${array%%;*}" \
  "$0" --as-merge "$melfeat" "$tag" "$2")
echo "shards: job ${array%%;*}; merge: job ${merge%%;*}"
