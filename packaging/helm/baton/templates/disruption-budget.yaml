apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ include "baton.name" . }}
  labels: {{- include "baton.labels" . | nindent 4 }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {{- include "baton.nodeLabels" . | nindent 6 }}
