#!/bin/sh
# Mosquitto wants its password and ACL files owned by itself and private, which a bind mount cannot promise.
set -eu
umask 077
cd /mosquitto/data

{
  printf 'sunloop.analytics:%s\nsunloop.api:%s\n' "$MQTT_ANALYTICS_PASSWORD" "$MQTT_API_PASSWORD"
  printf '%s\n' "$MQTT_GATEWAYS" | tr ',' '\n'
} > passwords
mosquitto_passwd -U passwords
cat /mosquitto/config/acl > acl

mkdir -p conf.d
: > conf.d/tls.conf
if [ "${MQTT_TLS:-off}" = on ]; then
  printf 'listener 8883\ncertfile /mosquitto/tls/server.crt\nkeyfile /mosquitto/tls/server.key\n' > conf.d/tls.conf
fi

exec mosquitto -c /mosquitto/config/mosquitto.conf
