# A Snakemake profile that runs each step as a stripsched job. See docs/workflows.md.
executor: cluster-generic
cluster-generic-submit-cmd: submit.py
cluster-generic-status-cmd: status.py
cluster-generic-cancel-cmd: cancel.sh
retries: 1
# A file that another cluster has written can take this many seconds to appear.
latency-wait: 60
