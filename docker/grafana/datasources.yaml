apiVersion: 1
datasources:
  - name: Prometheus
    uid: prometheus
    type: prometheus
    access: proxy
    url: http://prometheus:9090
    isDefault: true
    jsonData:
      # The scrape interval, from which Grafana derives $__rate_interval.
      timeInterval: 15s
  - name: sambaten
    uid: sambaten
    type: yesoreyeram-infinity-datasource
    access: proxy
    url: http://consumer:9464
    jsonData:
      auth_method: bearerToken
      allowedHosts: ["http://consumer:9464"]
    secureJsonData:
      bearerToken: $SAMBATEN_API_TOKEN
