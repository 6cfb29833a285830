#!/bin/sh
# Writes a random password for Grafana and for each user in mosquitto/acl. Keeps those that exist.
set -eu
cd "$(dirname "$0")"

# Each container reads its files as a user of its own, so the outer folder is what protects them.
umask 022
mkdir -p secrets/mqtt
chmod 700 secrets

{ echo grafana; sed -n 's|^user  *\([^[:space:]]*\).*|mqtt/\1|p' mosquitto/acl; } |
while read -r name; do
    if [ ! -s "secrets/$name" ]; then
        od -An -N16 -tx1 /dev/urandom | tr -d ' \n' >"secrets/$name"
        echo "Wrote secrets/$name."
    fi
done
