#!/bin/sh
# Starts the container's broker, with a user for each file that make-passwords.sh wrote.
set -eu
umask 077
for file in /mosquitto/users/*; do
    password=$(cat "$file")
    printf '%s:%s\n' "${file##*/}" "$password"
done >/tmp/passwords
mosquitto_passwd -U /tmp/passwords
exec mosquitto -c /mosquitto/config/mosquitto.conf
