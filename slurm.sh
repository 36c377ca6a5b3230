#!/bin/bash
# Run a study on the nodes of a Slurm job. docs/slurm.md is the manual.
#
#   sbatch --nodes 2 --cpus-per-task 16 --time 4:00:00 slurm.sh mine.toml --runs 5000
#
# The study stops before the time limit. Submit the same line again to go on with it.
#
#SBATCH --job-name=tourtune
#SBATCH --ntasks-per-node=1
#SBATCH --signal=B:TERM@60
#SBATCH --open-mode=append

# sbatch runs a copy of this file, so its own place says nothing about where tourtune is.
for python in python3 .venv/bin/python; do
  if problem=$("$python" -P -c 'import ray, search._cluster.slurm' 2>&1); then
    # With exec, Slurm's signal reaches Python.
    exec "$python" -P -m search._cluster.slurm "$@"
  fi
  problems+=$'\n'"$python: ${problem##*$'\n'}"
done
echo "error: No Python here has tourtune. Activate its environment before sbatch.$problems" >&2
exit 2
