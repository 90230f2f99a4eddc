#!/bin/sh
# stripsched shim
# `stripsched slurm-commands` wrote this. The line above tells it from Slurm's own command.

name=@NAME@

is_shim() {
    { read -r _ && read -r line; } 2>/dev/null <"$1" && [ "$line" = '# stripsched shim' ]
}

# A job of the service, and srun in any job, need the cluster's own command.
if [ -n "$STRIPSCHED_JOB_ID" ] || { [ "$name" = srun ] && [ -n "$SLURM_JOB_ID" ]; }; then
    set -f
    IFS=:
    for folder in $PATH; do
        if [ -x "$folder/$name" ] && ! is_shim "$folder/$name"; then exec "$folder/$name" "$@"; fi
    done
fi
exec @PROGRAM@ "$name" "$@"
