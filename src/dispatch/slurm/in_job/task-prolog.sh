#!/bin/sh
# Slurm runs this before each task of srun, and sets what it prints.

if [ -n "$STRIPSCHED_JOB_NUMBER" ]; then
    echo "export SLURM_JOB_ID=$STRIPSCHED_JOB_NUMBER"
    echo "export SLURM_JOBID=$STRIPSCHED_JOB_NUMBER"
fi
