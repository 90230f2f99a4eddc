#!/bin/bash
# Bash reads this after a login's profile, which may have reset the PATH, and before the job's script.

BASH_ENV=${STRIPSCHED_JOB_BASH_ENV:-}
# shellcheck source=/dev/null
if [ -n "$BASH_ENV" ]; then . "$BASH_ENV"; else unset BASH_ENV; fi

stripsched_put_wrappers_first() {
    local folder=${BASH_SOURCE[0]%/*}
    PATH=$folder:${PATH//"$folder:"/}
}
stripsched_put_wrappers_first
# This runs after each file that the script sources, and keeps out of its trace.
trap '{ stripsched_put_wrappers_first; } 2>/dev/null' RETURN
