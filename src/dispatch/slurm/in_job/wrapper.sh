#!/bin/sh
# Runs the Slurm command that it is named after, for a job whose SLURM_JOB_ID is not its cluster's number for it.

name=${0##*/}
path=${STRIPSCHED_JOB_SLURM_PATH:-$PATH}
path=${path#"${0%/*}":}

# The search for Slurm's command passes over the shims of `stripsched slurm-commands`, which would call this wrapper again.
find_real() (
    set -f
    IFS=:
    for folder in $path; do
        if [ ! -x "$folder/$name" ] || [ "$folder/$name" = "$0" ]; then continue; fi
        { read -r _ && read -r line; } 2>/dev/null <"$folder/$name" && [ "$line" = '# stripsched shim' ] && continue
        printf %s "$folder/$name"
        exit
    done
    false
)

if ! real=$(find_real); then
    echo "$name: command not found" >&2
    exit 127
fi
ours=$STRIPSCHED_JOB_NUMBER
theirs=$STRIPSCHED_JOB_SLURM_ID
[ -n "$theirs" ] || exec "$real" "$@"
# A job that ours has submitted to its cluster inherits the wrappers, but has only one number.
case ${SLURM_JOB_ID:-$ours} in "$ours" | "$theirs") ;; *) exec "$real" "$@" ;; esac

# Fills in those patterns of a file's name that Slurm would get wrong.
fill_in() {
    PATH=$path PATTERN=$1 awk 'BEGIN {
        value["j"] = value["J"] = value["A"] = ENVIRON["STRIPSCHED_JOB_NUMBER"]
        if (ENVIRON["STRIPSCHED_JOB_ARRAY_INDEX"] != "") {
            value["A"] = ENVIRON["STRIPSCHED_JOB_ARRAY_NUMBER"]
            value["a"] = ENVIRON["STRIPSCHED_JOB_ARRAY_INDEX"]
        }
        rest = ENVIRON["PATTERN"]
        while (index(ENVIRON["PATTERN"], "\\") == 0 && match(rest, /%[0-9]*[^0-9]/)) {
            pattern = substr(rest, RSTART, RLENGTH)
            letter = substr(pattern, RLENGTH)
            width = substr(pattern, 2, RLENGTH - 2) + 0
            if (letter in value) {
                pattern = value[letter]
                while (length(pattern) < width && length(pattern) < 10) pattern = "0" pattern
                if (letter == "J") pattern = pattern ".%s"
            }
            printf "%s%s", substr(rest, 1, RSTART - 1), pattern
            rest = substr(rest, RSTART + RLENGTH)
        }
        printf "%s", rest
    }'
}

names_a_file() {
    case $previous in -[oei] | --output | --error | --input) return 0 ;; esac
    case $argument in -[oei]*%* | --output=* | --error=* | --input=*) return 0 ;; esac
    false
}

names_this_job() {
    case $argument in -*j"$ours" | --job*="$ours" | [Jj]ob="$ours" | [Jj]ob[Ii][Dd]="$ours" | *after*:"$ours") return 0 ;; esac
    # For srun and sbatch, a bare number is the value of some other option.
    case $name:$previous in *:--jobid) ;; srun:* | sbatch:*) return 1 ;; esac
    case $argument in "$ours" | "$ours".*) return 0 ;; esac
    false
}

is_a_value() {
    case $name:$previous in sbatch:-W | sbatch:--wait) return 1 ;; esac
    case $previous in
        --*=* | --bcast | --compress | --contiguous | --disable-status | --exact | --exclusive | --get-user-env) false ;;
        --hold | --ignore-pbs | --immediate | --kill-on-bad-exit | --label | --multi-prog | --nice | --no-*) false ;;
        --over* | --parsable | --preserve-env | --propagate | --pty | --quiet | --quit-on-interrupt | --reboot) false ;;
        --requeue | --resv-ports | --send-libs | --spread-job | --unbuffered | --use-min-nodes | --verbose | --x11) false ;;
        --?* | -[!EHIkKlOQsuvXZ-] | -[EHlOQsuvXZ][!EHIkKlOQsuvXZ]) true ;;
        *) false ;;
    esac
}

names_the_program() {
    case $name:$argument in
        srun:[!-]* | sbatch:[!-]*) ! is_a_value ;;
        *) false ;;
    esac
}

previous=
program=
for argument do
    shift
    if [ -n "$program" ] || names_the_program; then
        program=${program:-$argument}
        set -- "$@" "$argument"
    elif [ "$name" = srun ] && names_a_file; then
        set -- "$@" "$(fill_in "$argument")"
    elif names_this_job; then
        set -- "$@" "${argument%%"$ours"*}$theirs${argument#*"$ours"}"
    else
        set -- "$@" "$argument"
    fi
    previous=$argument
done

export SLURM_JOB_ID="$theirs" SLURM_JOBID="$theirs"
[ -z "$STRIPSCHED_JOB_SLURM_CONF" ] || export SLURM_CONF="$STRIPSCHED_JOB_SLURM_CONF"
if [ "$name" = srun ] && [ -n "$STRIPSCHED_JOB_TASK_PROLOG" ]; then
    set -- --task-prolog="$STRIPSCHED_JOB_TASK_PROLOG" "$@"
fi
exec "$real" "$@"
