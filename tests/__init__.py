"""A package, so that the benchmarks import this folder and not the `tests` that evalys installs."""
