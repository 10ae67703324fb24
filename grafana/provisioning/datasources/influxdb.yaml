apiVersion: 1
datasources:
  - name: sunloop
    uid: sunloop
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    isDefault: true
    user: grafana  # may only read
    jsonData:
      dbName: sunloop
      httpMode: POST
      timeInterval: 15s
    secureJsonData:
      password: ${INFLUX_READ_PASSWORD}
