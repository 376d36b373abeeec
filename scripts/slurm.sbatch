#!/bin/bash
# Analyse a study under Slurm. Activate hrvmpi's environment and load your MPI module, then submit this
# with the arguments of `hrvmpi run`. Options before the script's name win over those below.
#
#   sbatch --ntasks=48 --time=4:00:00 scripts/slurm.sbatch cohort.csv -o cohort.h5
#
# A job that was requeued, or that you submit again after its time ran out, goes on from its checkpoints.
#
#SBATCH --job-name=hrvmpi
#SBATCH --ntasks=8
#SBATCH --mem-per-cpu=1G
#SBATCH --time=1:00:00
#SBATCH --output=hrvmpi-%j.log
#SBATCH --open-mode=append
#SBATCH --requeue
set -euo pipefail

# srun must speak the library's own start-up protocol; `srun --mpi=list` shows those that it has.
# To choose another, set SLURM_MPI_TYPE before submitting.
if [[ $(hrvmpi doctor) =~ MPI\ +Open\ MPI ]]; then protocol=pmix; else protocol=pmi2; fi
export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-$protocol}

srun --kill-on-bad-exit hrvmpi doctor
srun --kill-on-bad-exit hrvmpi run "$@" --resume
