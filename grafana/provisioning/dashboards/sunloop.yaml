apiVersion: 1
providers:
  - name: sunloop
    type: file
    orgId: 1
    folder: sunloop
    folderUid: sunloop
    disableDeletion: true
    allowUiUpdates: false
    updateIntervalSeconds: 60
    options:
      path: /etc/grafana/dashboards
