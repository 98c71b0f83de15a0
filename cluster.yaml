# Where `siteduel run SWEEP --cluster cluster.yaml` does its work.
# Add --dry-run to see the job script without submitting it. More in docs/reference/cluster-file.md.

# slurm, pbs, sge, lsf, htcondor, moab or oar. Without the keys below, it can also be
#   local               this machine; `workers: 4` sets how many cores to use
#   tcp://HOST:8786     a Dask scheduler that is running already (or tls://...)
#   scheduler.json      the same, by the file that `dask scheduler --scheduler-file` writes
scheduler: slurm

# How many jobs to keep queued or running. One that expires is replaced.
jobs: 4
# jobs: {minimum: 1, maximum: 40}   # or as many as the work left is worth

# dashboard: 8787                   # Dask's dashboard, on 127.0.0.1 only; needs bokeh

# dask-jobqueue's options, under their own names, for one job.
options:
  cores: 8                          # one single-threaded worker runs on each
  memory: 8GB
  walltime: 01:00:00
  log_directory: logs
  # queue: regular
  # resource_spec: h_vmem=1G        # on sge, reserve the memory here, often for each core
  # account: my-project
  # interface: ib0                  # the network that the compute nodes reach this host by
  # job_script_prologue:
  #   - module load python
  # job_extra_directives:
  #   - --qos=normal                # on sge, ask for the cores here: -pe smp 8
  # shared_temp_directory: $HOME    # for the temporary TLS files; the default is this folder
