# Mounted by compose.watchdog.yml only: a contact point with an empty URL is not valid.
apiVersion: 1
contactPoints:
  - orgId: 1
    name: sunloop
    receivers:
      - uid: sunloop-webhook
        type: webhook
        settings:
          url: ${WATCHDOG_WEBHOOK}
policies:
  - orgId: 1
    receiver: sunloop
    group_by: [alertname, plant]
    group_wait: 30s
    group_interval: 5m
    repeat_interval: 4h
