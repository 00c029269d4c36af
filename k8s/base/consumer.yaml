apiVersion: apps/v1
kind: Deployment
metadata:
  name: sambaten-consumer
  labels: &labels
    app.kubernetes.io/name: sambaten
    app.kubernetes.io/component: consumer
spec:
  replicas: 1
  # A new pod on another node could not mount the volume while the old pod has it.
  strategy:
    type: Recreate
  selector:
    matchLabels: *labels
  template:
    metadata:
      labels: *labels
    spec:
      # Service links would add SAMBATEN_* variables, and those are read as flags.
      enableServiceLinks: false
      automountServiceAccountToken: false
      # Room to finish the running update and write a checkpoint. A kill only costs a replay.
      terminationGracePeriodSeconds: 120
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: consumer
          image: sambaten:0.1.0
          args: [consume, --state, /var/lib/sambaten, --http, "0.0.0.0:9464"]
          envFrom:
            - configMapRef:
                name: sambaten
            - configMapRef:
                name: sambaten-consumer
            - secretRef:
                name: sambaten-kafka
                optional: true
            - secretRef:
                name: sambaten-api
                optional: true
          ports:
            - name: http
              containerPort: 9464
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 20
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
          resources:
            # For 2,000 events a second among millions of accounts; see docs/performance.md.
            requests: {cpu: 250m, memory: 3Gi}
            # The consumer sizes its threads and its pool by the CPU limit.
            limits: {cpu: "2", memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: state, mountPath: /var/lib/sambaten}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: state
          persistentVolumeClaim:
            claimName: sambaten-state
        - name: tmp
          emptyDir: {sizeLimit: 1Gi}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: sambaten-state
  labels:
    app.kubernetes.io/name: sambaten
    app.kubernetes.io/component: consumer
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 20Gi
---
apiVersion: v1
kind: Service
metadata:
  name: sambaten-consumer
  labels: &labels
    app.kubernetes.io/name: sambaten
    app.kubernetes.io/component: consumer
spec:
  selector: *labels
  ports:
    - {name: http, port: 9464, targetPort: http}
