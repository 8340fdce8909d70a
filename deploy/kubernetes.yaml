# kubectl apply -f deploy/kubernetes.yaml, once `image` names the image that you pushed.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: spallcast
spec:
  selector:
    matchLabels: {app: spallcast}
  template:
    metadata:
      labels: {app: spallcast}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "8000"}
    spec:
      # A Service named spallcast would otherwise set SPALLCAST_PORT to a URL.
      enableServiceLinks: false
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 70  # above the pause below plus --shutdown-timeout
      containers:
        - name: spallcast
          image: spallcast
          args: [serve]  # for your own bundles, mount them, and add: /models, --watch, "30"
          ports:
            - {name: http, containerPort: 8000}
          env:
            - name: SPALLCAST_API_KEY
              valueFrom:
                secretKeyRef: {name: spallcast, key: api-key, optional: true}
          resources:
            requests: {cpu: "1", memory: 512Mi}
            limits: {memory: 2Gi}
          readinessProbe:
            httpGet: {path: /health, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /health, port: http}
            periodSeconds: 20
            timeoutSeconds: 10
          lifecycle:
            preStop:  # lets the Service stop sending before the server stops listening
              exec: {command: [sleep, "5"]}
          securityContext:
            runAsNonRoot: true
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
---
apiVersion: v1
kind: Service
metadata:
  name: spallcast
spec:
  selector: {app: spallcast}
  ports:
    - {name: http, port: 8000, targetPort: http}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: spallcast
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: spallcast}
  minReplicas: 2
  maxReplicas: 16
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 70}
