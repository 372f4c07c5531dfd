apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ include "baton.name" . }}
  labels: {{- include "baton.nodeLabels" . | nindent 4 }}
spec:
  replicas: {{ if .Values.restore.file }}0{{ else }}{{ .Values.replicas }}{{ end }}
  serviceName: {{ include "baton.name" . }}-nodes
  # No node is ready until others have started. Updates still go one at a time.
  podManagementPolicy: Parallel
  minReadySeconds: 5
  selector:
    matchLabels: {{- include "baton.nodeLabels" . | nindent 6 }}
  template:
    metadata:
      labels: {{- include "baton.nodeLabels" . | nindent 8 }}
      annotations: {{ toJson .Values.podAnnotations }}
    spec:
      {{- include "baton.pod" . | nindent 6 }}
      # SIGTERM makes a leader hand over before it exits.
      terminationGracePeriodSeconds: 60
      {{- $apart := dict "topologyKey" .Values.topologyKey "labelSelector" (dict "matchLabels" (include "baton.nodeLabels" . | fromYaml)) }}
      affinity:
        podAntiAffinity:
          {{- if eq .Values.antiAffinity "required" }}
          requiredDuringSchedulingIgnoredDuringExecution: [{{ toJson $apart }}]
          {{- else }}
          preferredDuringSchedulingIgnoredDuringExecution: [{weight: 100, podAffinityTerm: {{ toJson $apart }}}]
          {{- end }}
      containers:
        - name: baton
          {{- include "baton.container" . | nindent 10 }}
          args:
            - serve
            - --id=$(POD_NAME)
            - --dir=/data/node
            - --listen=0.0.0.0:{{ .Values.ports.client }}
            - --advertise=$(POD_NAME).{{ include "baton.nodeDomain" . }}:{{ .Values.ports.client }}
            - --peer-listen=0.0.0.0:{{ .Values.ports.peer }}
            - --peers={{ include "baton.peers" . }}
            - --metrics-listen=0.0.0.0:{{ .Values.ports.metrics }}
            - --requirepass-file=/secrets/password
            - --peer-tls-cert=/secrets/tls.crt
            - --peer-tls-key=/secrets/tls.key
            - --peer-tls-ca=/secrets/ca.crt
            {{- if .Values.clientTLS }}
            - --tls-cert=/secrets/tls.crt
            - --tls-key=/secrets/tls.key
            {{- end }}
            {{- range $name, $value := .Values.settings }}
            - {{ print "--" $name "=" (kindIs "float64" $value | ternary (int64 $value) $value) | quote }}
            {{- end }}
            {{- range .Values.extraArgs }}
            - {{ quote . }}
            {{- end }}
          env:
            - name: POD_NAME
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
          ports:
            {{- range $name, $port := .Values.ports }}
            - {name: {{ $name }}, containerPort: {{ $port }}}
            {{- end }}
          # A large snapshot takes minutes to load. A node without a leader is not ready, but a restart would not help it.
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 2
            failureThreshold: 900
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 3
          resources: {{ toJson .Values.resources }}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: secrets, mountPath: /secrets, readOnly: true}
      volumes:
        - {{ include "baton.secrets" (list . "ca.crt" "tls.crt" "tls.key") | indent 10 | trim }}
  volumeClaimTemplates:
    - apiVersion: v1
      kind: PersistentVolumeClaim
      metadata:
        name: data
      spec: {{- include "baton.claim" .Values.storage | nindent 8 }}
