# Sends Grafana's own alerts to a webhook. See docs/deployment.md.
services:
  grafana:
    environment:
      WATCHDOG_WEBHOOK: ${WATCHDOG_WEBHOOK:?set WATCHDOG_WEBHOOK in .env}
    volumes:
      - ./deploy/grafana-webhook.yaml:/etc/grafana/provisioning/alerting/webhook.yaml:ro
