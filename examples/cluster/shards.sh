#!/bin/sh
# A Slurm job array of N shards, and a job that merges them into NAME.zarr. After NAME and N, the
# arguments are `siteduel run`'s:
#
#   sh shards.sh big 20 paper --instances 1000
#
# If tasks were killed or ran out of time, run it again: each shard resumes, and the merge adds what
# is new. TASKS=3,7 reruns only those. CORES is the cores for each task.
set -eu
name=$1 count=$2
shift 2
mkdir -p "$name-shards"

array=$(sbatch --parsable --array="${TASKS:-1-$count}" --cpus-per-task="${CORES:-8}" \
  --output="$name-shards/%a-%A.log" /dev/stdin "$name" "$count" "$@" <<'JOB'
#!/bin/sh
#SBATCH --job-name=siteduel-shard
#SBATCH --mem-per-cpu=1G
#SBATCH --time=01:00:00
name=$1 count=$2 task=$SLURM_ARRAY_TASK_ID
shift 2
exec siteduel run "$@" --shard "$task/$count" --workers "$SLURM_CPUS_PER_TASK" \
  --out "$name-shards/$task-of-$count.zarr"
JOB
)
# A site's banner may surround the id, and a cluster's name may follow it.
array=$(echo "$array" | grep -E '^[0-9]+(;.*)?$' | tail -n 1 | cut -d ';' -f 1)
echo "Submitted the shards as job $array"

# It runs however the tasks end, and its log says what is still missing.
sbatch --dependency="afterany:$array" --output="$name-shards/merge.log" /dev/stdin "$name" <<'JOB'
#!/bin/sh
#SBATCH --job-name=siteduel-merge
#SBATCH --mem=2G
#SBATCH --time=01:00:00
exec siteduel merge "$1.zarr" "$1-shards"/*.zarr
JOB
