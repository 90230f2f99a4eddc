#!/bin/sh
# Gives a job the service's number as its SLURM_JOB_ID, and Slurm's commands in wrappers that know both.
# Its arguments are a name for this version of them, the wrapper, the task prolog, and bash's startup file.

# Many jobs may do this at once, so the folder appears whole or not at all.
install_in() (
    [ -x "$1/srun" ] && exit
    mkdir -p "${1%/*}" && new=$(mktemp -d "$1.XXXXXX") || exit
    printf %s "$2" >"$new/srun" && printf %s "$3" >"$new/task-prolog" && chmod +x "$new/srun" "$new/task-prolog" || exit
    printf %s "$4" >"$new/bash-env" || exit
    for command in sacct sbatch sbcast scancel scontrol squeue sstat; do
        ln -s srun "$new/$command" || exit
    done
    mv -T "$new" "$1" || rm -r "$new"
    [ -x "$1/srun" ]
) 2>/dev/null

if [ -z "$STRIPSCHED_JOB_NUMBER" ]; then
    :
elif [ -n "$HOME" ] && install_in "$HOME/.cache/stripsched/$1" "$2" "$3" "$4"; then
    export STRIPSCHED_JOB_COMMANDS="$HOME/.cache/stripsched/$1"
    export STRIPSCHED_JOB_TASK_PROLOG="$STRIPSCHED_JOB_COMMANDS/task-prolog"
elif set -- "$(mktemp -d)/$1" "$2" "$3" "$4" && install_in "$1" "$2" "$3" "$4"; then
    export STRIPSCHED_JOB_COMMANDS="$1"
    # Other nodes would not find the task prolog in a temporary folder.
    [ "$SLURM_JOB_NUM_NODES" != 1 ] || export STRIPSCHED_JOB_TASK_PROLOG="$1/task-prolog"
else
    echo "stripsched: there is no folder for wrappers of Slurm's commands, so SLURM_JOB_ID is the cluster's own" >&2
fi

if [ -n "$STRIPSCHED_JOB_COMMANDS" ]; then
    export STRIPSCHED_JOB_SLURM_ID="$SLURM_JOB_ID" STRIPSCHED_JOB_SLURM_CONF="$SLURM_CONF" STRIPSCHED_JOB_SLURM_PATH="$PATH"
    export SLURM_JOB_ID="$STRIPSCHED_JOB_NUMBER" SLURM_JOBID="$STRIPSCHED_JOB_NUMBER"
fi
