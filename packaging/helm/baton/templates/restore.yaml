{{- if .Values.restore.file }}
{{- if .Release.IsUpgrade }}
{{- fail "restore.file is for helm install, and would stop a running cluster. To start the nodes after a restore, upgrade with --set restore.file=" }}
{{- end }}
# The StatefulSet takes this over as its first node's volume.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: data-{{ include "baton.name" . }}-0
  labels: {{- include "baton.nodeLabels" . | nindent 4 }}
  annotations: {helm.sh/resource-policy: keep}
spec: {{- include "baton.claim" .Values.storage | nindent 2 }}
---
apiVersion: batch/v1
kind: Job
metadata:
  name: {{ include "baton.name" . }}-restore
  labels: {{- include "baton.labels" . | nindent 4 }}
spec:
  backoffLimit: 0
  template:
    metadata:
      labels: {{- include "baton.labels" . | nindent 8 }}
    spec:
      {{- include "baton.pod" . | nindent 6 }}
      restartPolicy: Never
      containers:
        - name: restore
          {{- include "baton.container" . | nindent 10 }}
          args: [restore, --dir=/data/node, {{ print "/backups/" .Values.restore.file | quote }}]
          # It loads the data to check it, so it needs a node's memory.
          resources: {{ toJson .Values.resources }}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: backups, mountPath: /backups, readOnly: true}
      volumes:
        - name: data
          persistentVolumeClaim: {claimName: data-{{ include "baton.name" . }}-0}
        - name: backups
          persistentVolumeClaim: {claimName: {{ include "baton.backupClaim" . }}}
{{- end }}
