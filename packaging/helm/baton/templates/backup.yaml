{{- if .Values.backup.enabled }}
apiVersion: batch/v1
kind: CronJob
metadata:
  name: {{ include "baton.name" . }}-backup
  labels: {{- include "baton.labels" . | nindent 4 }}
spec:
  schedule: {{ quote .Values.backup.schedule }}
  suspend: {{ not (empty .Values.restore.file) }}
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 3
      template:
        metadata:
          labels: {{- include "baton.labels" . | nindent 12 }}
        spec:
          {{- include "baton.pod" . | nindent 10 }}
          restartPolicy: Never
          # Older backups go only once the new one is written and verified.
          initContainers:
            - name: backup
              {{- include "baton.container" . | nindent 14 }}
              args:
                - backup
                - --addr={{ include "baton.host" . }}:{{ .Values.ports.client }}
                - --password-file=/secrets/password
                {{- if .Values.clientTLS }}
                - --tls-ca=/secrets/ca.crt
                {{- end }}
                - /backups/{{ .Release.Name }}.$(POD_NAME).backup
              env:
                - name: POD_NAME
                  valueFrom: {fieldRef: {fieldPath: metadata.name}}
              volumeMounts:
                - {name: backups, mountPath: /backups}
                - {name: secrets, mountPath: /secrets, readOnly: true}
          containers:
            - name: prune
              image: {{ quote .Values.backup.shellImage }}
              {{- include "baton.confined" . | nindent 14 }}
              command:
                - sh
                - -ec
                - |
                  cd /backups
                  ls -t {{ .Release.Name }}.*.backup | tail -n +{{ add1 .Values.backup.keep }} | xargs rm -f
                  find . -maxdepth 1 -name '.baton-*.tmp' -mtime +0 -exec rm {} +
                  ls -lt *.backup
              volumeMounts:
                - {name: backups, mountPath: /backups}
          volumes:
            - name: backups
              persistentVolumeClaim: {claimName: {{ include "baton.backupClaim" . }}}
            - {{ include "baton.secrets" (list . "ca.crt") | indent 14 | trim }}
{{- if not .Values.backup.existingClaim }}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: {{ include "baton.backupClaim" . }}
  labels: {{- include "baton.labels" . | nindent 4 }}
  annotations: {helm.sh/resource-policy: keep}
spec: {{- include "baton.claim" .Values.backup | nindent 2 }}
{{- end }}
{{- end }}
