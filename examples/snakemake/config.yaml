# A Snakemake profile that runs each step as a stripsched job. See docs/workflows.md.
executor: cluster-generic
cluster-generic-submit-cmd: submit.py
cluster-generic-status-cmd: status.py
cluster-generic-cancel-cmd: cancel.sh
retries: 1
# A file that another cluster has written can take this many seconds to appear.
latency-wait: 60
# All but the source cache, which is in the home folder. Clusters often have their own.
shared-fs-usage:
  - input-output
  - persistence
  - software-deployment
  - software-deployment-cache
  - sources
  - storage-local-copies
