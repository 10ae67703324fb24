#!/bin/sh
# Installs, from Debian, the servers and the browser that the tests start and that are not on the PATH.
# Where that is not possible, the tests use containers, or skip and say why.
set -eu
PATH="$PATH:/usr/sbin"
wanted=""
for pair in mosquitto:mosquitto mosquitto_sub:mosquitto-clients influxd:influxdb chromium:chromium \
  docker-compose:docker-compose curl:curl openssl:openssl; do
  command -v "${pair%%:*}" > /dev/null || wanted="$wanted ${pair##*:}"
done
[ -n "$wanted" ] || exit 0

if [ "$(id -u)" = 0 ]; then as_root=""; else as_root="sudo"; fi
if command -v apt-get > /dev/null && $as_root apt-get update -qq; then
  echo "Installing:$wanted"
  for package in $wanted; do
    $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$package" > /dev/null ||
      echo "Could not install $package." >&2
  done
else
  echo "Not installed:$wanted. Tests that need them use Docker, or skip." >&2
fi
