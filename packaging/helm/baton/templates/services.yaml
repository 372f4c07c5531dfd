# For clients: any node that is ready.
apiVersion: v1
kind: Service
metadata:
  name: {{ include "baton.name" . }}
  labels: {{- include "baton.labels" . | nindent 4 }}
spec:
  selector: {{- include "baton.nodeLabels" . | nindent 4 }}
  ports:
    - {name: client, port: {{ .Values.ports.client }}, targetPort: client}
---
# A name for each node. They must find each other before any is ready.
apiVersion: v1
kind: Service
metadata:
  name: {{ include "baton.name" . }}-nodes
  labels: {{- include "baton.nodeLabels" . | nindent 4 }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {{- include "baton.nodeLabels" . | nindent 4 }}
  ports:
    {{- range $name, $port := .Values.ports }}
    - {name: {{ $name }}, port: {{ $port }}, targetPort: {{ $name }}}
    {{- end }}
