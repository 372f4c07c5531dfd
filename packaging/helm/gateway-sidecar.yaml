# An application with a gateway beside it, for the release baton in the namespace jobs.
# docs/kubernetes.md makes its secret. Sidecars like this one need Kubernetes 1.29.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: worker
spec:
  selector:
    matchLabels: {app: worker}
  template:
    metadata:
      labels: {app: worker}
    spec:
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      initContainers:
        - name: gateway
          # It is ready before the application starts, and stops after it.
          restartPolicy: Always
          image: REGISTRY/baton:1
          args:
            - gateway
            - --listen=127.0.0.1:6379
            - --nodes=baton-0.baton-nodes.jobs.svc.cluster.local:16379,baton-1.baton-nodes.jobs.svc.cluster.local:16379,baton-2.baton-nodes.jobs.svc.cluster.local:16379
            - --metrics-listen=0.0.0.0:9121
            - --requirepass-file=/secrets/password
            - --peer-tls-cert=/secrets/worker.crt
            - --peer-tls-key=/secrets/worker.key
            - --peer-tls-ca=/secrets/ca.crt
          ports:
            - {name: metrics, containerPort: 9121}
          startupProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 1
            failureThreshold: 300
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 5
          resources:
            requests: {cpu: 100m, memory: 64Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: secrets, mountPath: /secrets, readOnly: true}
      containers:
        - name: worker
          image: REGISTRY/worker:1
          env:
            - name: REDIS_PASSWORD
              valueFrom: {secretKeyRef: {name: baton-password, key: password}}
            - name: REDIS_URL
              value: redis://:$(REDIS_PASSWORD)@127.0.0.1:6379
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
      volumes:
        - name: secrets
          projected:
            defaultMode: 0440
            sources:
              - secret:
                  name: baton-password
                  items: [{key: password, path: password}]
              - secret:
                  name: worker-gateway
                  items: [{key: worker.crt, path: worker.crt}, {key: worker.key, path: worker.key}, {key: ca.crt, path: ca.crt}]
