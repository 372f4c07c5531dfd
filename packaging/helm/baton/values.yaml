# docs/kubernetes.md is the guide.

# No image is published: build packaging/Dockerfile and push it to your registry.
image:
  repository: baton
  tag: latest
  pullPolicy: IfNotPresent
  pullSecrets: []

# Three nodes survive the loss of one, and five of two. Change this with helm upgrade, not kubectl scale.
replicas: 3

# Secrets that you make. By default they are named like the StatefulSet, with -password and -tls.
passwordSecret: ""  # its key "password" is the default user's
tlsSecret: ""       # tls.crt, tls.key and ca.crt, as cert-manager writes them
# Nodes always use TLS with each other. This is for clients.
clientTLS: true

# The first settings of a new cluster. Once it exists, only CONFIG SET changes them.
settings:
  maxmemory: 1gb  # a third of the memory limit
# More flags for baton serve.
extraArgs: []

resources:
  requests: {cpu: "1", memory: 3Gi}
  limits: {memory: 3Gi}

storage:
  size: 10Gi
  className: ""

# required keeps each node in its own topologyKey. preferred also runs where there are fewer.
antiAffinity: required
topologyKey: kubernetes.io/hostname
nodeSelector: {}
tolerations: []
podAnnotations: {}

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile: {type: RuntimeDefault}

clusterDomain: cluster.local
ports: {client: 6379, peer: 16379, metrics: 9121}

backup:
  enabled: true
  schedule: "0 3 * * *"
  keep: 7
  # Without existingClaim the chart makes a volume, which outlives helm uninstall.
  existingClaim: ""
  size: 20Gi
  className: ""
  # Any image with a shell, to delete the older backups.
  shellImage: busybox:1.37

restore:
  # A file on the backup volume. An install with it fills the first node's volume and starts no node.
  file: ""
