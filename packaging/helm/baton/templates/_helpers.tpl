{{/* The name is short enough for a CronJob's suffixes. */}}
{{- define "baton.name" -}}
{{ ternary .Release.Name (print .Release.Name "-baton") (contains "baton" .Release.Name) | trunc 45 | trimSuffix "-" }}
{{- end }}

{{- define "baton.labels" -}}
app.kubernetes.io/name: baton
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "baton.nodeLabels" -}}
{{ include "baton.labels" . }}
app.kubernetes.io/component: node
{{- end }}

{{- define "baton.host" -}}
{{ include "baton.name" . }}.{{ .Release.Namespace }}.svc.{{ .Values.clusterDomain }}
{{- end }}

{{/* A node's host is its pod's name, a dot, and this. */}}
{{- define "baton.nodeDomain" -}}
{{ include "baton.name" . }}-nodes.{{ .Release.Namespace }}.svc.{{ .Values.clusterDomain }}
{{- end }}

{{- define "baton.peers" -}}
{{- range $i := until (int .Values.replicas) }}
{{- $pod := printf "%s-%d" (include "baton.name" $) $i }}
{{- if $i }},{{ end }}{{ $pod }}={{ $pod }}.{{ include "baton.nodeDomain" $ }}:{{ $.Values.ports.peer }}
{{- end }}
{{- end }}

{{- define "baton.backupClaim" -}}
{{ .Values.backup.existingClaim | default (print (include "baton.name" .) "-backups") }}
{{- end }}

{{/* The spec of a claim, from a size and a className. */}}
{{- define "baton.claim" -}}
accessModes: [ReadWriteOnce]
resources:
  requests:
    storage: {{ .size }}
{{- with .className }}
storageClassName: {{ . | quote }}
{{- end }}
{{- end }}

{{/* What all pods share. Service links are off because Baton reads variables that start with BATON_. */}}
{{- define "baton.pod" -}}
automountServiceAccountToken: false
enableServiceLinks: false
securityContext: {{ toJson .Values.podSecurityContext }}
imagePullSecrets: {{ toJson .Values.image.pullSecrets }}
nodeSelector: {{ toJson .Values.nodeSelector }}
tolerations: {{ toJson .Values.tolerations }}
{{- end }}

{{- define "baton.confined" -}}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}
{{- end }}

{{- define "baton.container" -}}
image: "{{ .Values.image.repository }}:{{ .Values.image.tag }}"
imagePullPolicy: {{ .Values.image.pullPolicy }}
terminationMessagePolicy: FallbackToLogsOnError
{{ include "baton.confined" . }}
{{- end }}

{{/* The password and some files of the TLS secret, from a list of the chart and those files' names. */}}
{{- define "baton.secrets" -}}
{{- $ := first . -}}
name: secrets
projected:
  defaultMode: 0440
  sources:
    - secret:
        name: {{ $.Values.passwordSecret | default (print (include "baton.name" $) "-password") }}
        items: [{key: password, path: password}]
    - secret:
        name: {{ $.Values.tlsSecret | default (print (include "baton.name" $) "-tls") }}
        items:
          {{- range rest . }}
          - {key: {{ . }}, path: {{ . }}}
          {{- end }}
{{- end }}
