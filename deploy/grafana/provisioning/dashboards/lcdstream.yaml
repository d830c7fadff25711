apiVersion: 1
providers:
  - name: lcdstream
    type: file
    options:
      path: /etc/grafana/dashboards
