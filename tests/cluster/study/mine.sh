#!/bin/sh
set -eu
sleep 0.1
target=$(cat "$1")
echo $((($2 - target) * ($2 - target)))
