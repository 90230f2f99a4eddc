#!/bin/sh
# Snakemake runs this without a shell, so it cannot be given "stripsched scancel" itself.
exec stripsched scancel --retry-for 0 -- "$@"
