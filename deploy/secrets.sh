#!/bin/sh
# Adds a random value to .env for each secret that the stack needs and the file lacks. It changes none that is there.
set -eu
cd "$(dirname "$0")/.."
umask 077
touch .env
# A last line with no line end would run into the first one added.
[ -z "$(tail -c 1 .env)" ] || echo >>.env

for name in TOLLGATE_ADMIN_TOKEN REDIS_PASSWORD GRAFANA_PASSWORD MANSAR_SECRET; do
  grep -Eq "^(export +)?$name=." .env && continue
  echo "$name=$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')" >>.env
  echo "Wrote $name to .env"
done
