#!/bin/sh
# The driver as a Slurm job that submits the workers' jobs. The arguments are `siteduel run`'s:
#
#   sbatch driver-job.sh paper --instances 1000 --cluster cluster.yaml
#
# Two minutes before its time is up, it saves and cancels its workers. Submit it several times for
# a longer run: each waits for the one before, and resumes.
#SBATCH --job-name=siteduel-driver
#SBATCH --cpus-per-task=1
#SBATCH --mem=2G
#SBATCH --time=12:00:00
#SBATCH --signal=B:TERM@120
#SBATCH --dependency=singleton
#SBATCH --output=driver-%j.log

exec siteduel run "$@"  # In the shell's place, so that the signal reaches it.
