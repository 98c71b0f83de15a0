#!/bin/sh
# The driver on a login node, where it outlives your terminal. The arguments are `siteduel run`'s:
#
#   sh login-node.sh paper --instances 1000 --cluster cluster.yaml
set -eu

siteduel run "$@" --dry-run  # A mistake shows here, and not in the log.
nohup siteduel run "$@" </dev/null >>driver.log 2>&1 &
echo "Follow it with: tail -f driver.log"
echo "Stop it, on $(uname -n), with: kill $!"
