apiVersion: 1
providers:
  - name: edgewatch
    folder: edgewatch
    type: file
    options:
      path: /etc/grafana/dashboards
