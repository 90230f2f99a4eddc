#!/bin/sh
# Snakemake runs this without a shell, so it cannot be given "stripsched cancel" itself.
exec stripsched cancel --retry-for 0 -- "$@"
