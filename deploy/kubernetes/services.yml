# The page. Every worker shows every graph.
apiVersion: v1
kind: Service
metadata:
  name: edgewatch
spec:
  selector:
    app.kubernetes.io/name: edgewatch
  sessionAffinity: ClientIP
  ports:
    - {name: http, port: 9464, targetPort: http}
---
# For Prometheus, which must scrape each worker, ready or not.
apiVersion: v1
kind: Service
metadata:
  name: edgewatch-workers
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: edgewatch
  ports:
    - {name: http, port: 9464, targetPort: http}
