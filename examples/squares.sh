#!/bin/sh
#SBATCH --job-name=square
#SBATCH --array=1-10
#SBATCH --time=5
#SBATCH --output=squares/%a.out
echo $((SLURM_ARRAY_TASK_ID * SLURM_ARRAY_TASK_ID))
