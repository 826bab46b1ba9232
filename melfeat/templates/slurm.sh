#!/usr/bin/env bash
# Extract a corpus as a Slurm array job, with a merge that waits for it.
#
#   bash slurm.sh SHARDS OUT [the other arguments of melfeat extract]...
#   bash slurm.sh 50 feats corpus -C mlpc
#   bash slurm.sh 50%10 feats corpus -C mlpc --sweep alpha=0.3,0.4    at most 10 shards at a time
#
# Submit it again after a failure: only what is missing is done. These variables set the rest:
#
#   CPUS         the cores for each shard; by default 1
#   LOGS         the folder for all the logs; by default slurm-logs
#   MERGE_TIME   the merge's own time limit, such as 2:00:00
#   MERGE_MEM    the merge's own memory, such as 8G
#   CHECK=no     submit without a dry run, if this machine cannot see the corpus
#
# sbatch's own variables, such as SBATCH_PARTITION and SBATCH_TIMELIMIT, apply to all the jobs.
# With Slurm's default MaxArraySize of 1001, SHARDS can be at most 1000.
set -euo pipefail

case ${1:-} in
--as-shard)
  exec "$2" extract --shard "$SLURM_ARRAY_TASK_ID/$3" "${@:4}"
  ;;
--as-merge)
  exec "$2" merge --tag "$3" -- "$4"
  ;;
esac

refuse() {
  printf '%s: %s\n' "$0" "$1" >&2
  exit 2
}

count='[1-9][0-9]{0,8}'
[[ $# -ge 3 && $1 =~ ^$count(%$count)?$ ]] ||
  refuse "usage: $0 SHARDS[%AT_A_TIME] OUT [arguments of melfeat extract]..."
array=1-$1 shards=${1%\%*} out=$2
shift 2
for word; do
  case $word in
  --) break ;;
  -o | -o[!-]* | --out | --out=* | --shard | --shard=* | --tag | --tag=*)
    refuse "this script gives -o, --shard and --tag itself; leave out $word"
    ;;
  -n | --dry-run | -h | --help) refuse "$word would submit jobs that do nothing; leave it out" ;;
  esac
done
[[ ${CPUS:-1} =~ ^$count$ ]] || refuse "CPUS is $CPUS, but must be a number of cores"
[[ ${MERGE_TIME:-1} =~ ^(([0-9]+-)?[0-9]+(:[0-9]+){0,2}|UNLIMITED|INFINITE)$ ]] ||
  refuse "MERGE_TIME is $MERGE_TIME, but must be a time such as 30, 2:00:00 or 1-00:00"
[[ ${MERGE_MEM:-1} =~ ^[0-9]+([KMGTkmgt][Bb]?)?$ ]] ||
  refuse "MERGE_MEM is $MERGE_MEM, but must be a size such as 800M or 8G"
melfeat=$(command -v "${MELFEAT:-melfeat}") || refuse "melfeat is not on the PATH; set MELFEAT"
command -v sbatch > /dev/null || refuse "sbatch is not on the PATH; run this on the cluster"

# A mistake in the arguments, a config or a list would otherwise fail in every shard.
if [[ ${CHECK:-yes} != no ]]; then
  "$melfeat" extract --dry-run --shard "1/$shards" -o "$out" "$@" > /dev/null ||
    refuse "nothing was submitted"
fi

# In the name of a log, Slurm expands what follows a %, and takes %% for the sign itself.
logs=${LOGS:-slurm-logs}
[[ $logs = /* ]] || logs=$PWD/$logs
shard_options=(--job-name melfeat --array "$array" --cpus-per-task "${CPUS:-1}")
merge_options=(--job-name melfeat-merge)
if [[ -n ${SBATCH_OUTPUT:-} ]]; then
  logs=$SBATCH_OUTPUT
else
  [[ $logs != *\\* ]] || refuse "Slurm cannot write logs below a name with a backslash; set LOGS"
  mkdir -p "$logs" || refuse "cannot make the folder for the logs; set LOGS"
  shard_options+=(--output "${logs//\%/%%}/%A-shard-%a.log")
  merge_options+=(--output "${logs//\%/%%}/%j-merge.log")
fi
[[ -z ${MERGE_TIME:-} ]] || merge_options+=(--time "$MERGE_TIME")
[[ -z ${MERGE_MEM:-} ]] || merge_options+=(--mem "$MERGE_MEM")

# The merge accepts only reports with this tag, never those that an earlier submission left.
tag=$(date +%s)-$$-$RANDOM

job=$(sbatch --parsable "${shard_options[@]}" "$0" --as-shard "$melfeat" "$shards" --tag "$tag" -o "$out" "$@")
job=${job%%;*}
# afterany: the merge also runs after a failure, and then names what is missing.
merge=$(sbatch --parsable --dependency "afterany:$job" "${merge_options[@]}" "$0" --as-merge "$melfeat" "$tag" "$out") || {
  scancel "$job"
  refuse "Slurm refused the merge, so its shards were cancelled; check MERGE_TIME and MERGE_MEM"
}
echo "shards: job $job; merge: job ${merge%%;*}; logs: $logs"
