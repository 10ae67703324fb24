#!/bin/sh
# Runs beside InfluxDB. `backup` writes an archive to standard output; `restore` replaces the database with one.
set -eu
rpc=${INFLUXDB_BIND_ADDRESS:-127.0.0.1:8088}
http=${INFLUX_URL:-http://127.0.0.1:8086}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

as_admin() {
  printf 'user = "%s:%s"\n' "$INFLUXDB_ADMIN_USER" "$INFLUXDB_ADMIN_PASSWORD" |
    curl -fsS --config - "$http/query" --data-urlencode "q=$1" > "$work/reply"
  if grep '"error"' "$work/reply" >&2; then exit 1; fi
}

case "${1:-}" in
  backup)
    influxd backup -portable -host "$rpc" -db "$INFLUXDB_DB" "$work/data" >&2
    tar -C "$work" -cf - data
    ;;
  restore)
    if ! tar -C "$work" -xf - || ! ls "$work"/data/*.manifest > /dev/null; then
      echo "That is not a whole sunloop backup. Nothing was changed." >&2
      exit 2
    fi
    as_admin "DROP DATABASE \"$INFLUXDB_DB\""
    influxd restore -portable -host "$rpc" -db "$INFLUXDB_DB" "$work/data" >&2
    # Dropping a database also drops the rights to it.
    as_admin "GRANT ALL ON \"$INFLUXDB_DB\" TO \"$INFLUXDB_USER\""
    as_admin "GRANT READ ON \"$INFLUXDB_DB\" TO \"$INFLUXDB_READ_USER\""
    ;;
  *)
    echo "Usage: archive.sh backup > FILE, or archive.sh restore < FILE" >&2
    exit 2
    ;;
esac
