# The Debian package. scripts/release sets the variables.
name: baton
arch: ${BATON_ARCH}
version: ${BATON_VERSION}
section: database
maintainer: The Baton project
description: |
  Server for job queues that speaks the Redis protocol
  Baton replicates with Raft, so that a failover loses no acknowledged job.
depends: [passwd, procps]
suggests: [redis-tools]
contents:
  - {src: "${BATON_BUILD}/baton", dst: /usr/bin/baton, expand: true, file_info: {mode: 0755}}
  - {src: "${BATON_BUILD}/docs", dst: /usr/share/doc/baton/docs, expand: true, type: tree}
  - {src: "${BATON_BUILD}/packaging", dst: /usr/share/doc/baton/packaging, expand: true, type: tree}
  - {src: "${BATON_BUILD}/README.md", dst: /usr/share/doc/baton/README.md, expand: true, file_info: {mode: 0644}}
  - {src: "${BATON_BUILD}/CHANGELOG.md", dst: /usr/share/doc/baton/CHANGELOG.md, expand: true, file_info: {mode: 0644}}
  - {src: "${BATON_BUILD}/CONTRIBUTING.md", dst: /usr/share/doc/baton/CONTRIBUTING.md, expand: true, file_info: {mode: 0644}}
  - {src: "${BATON_BUILD}/NOTICES.txt", dst: /usr/share/doc/baton/NOTICES.txt, expand: true, file_info: {mode: 0644}}
  - {src: cmd/baton/completion/baton.bash, dst: /usr/share/bash-completion/completions/baton, file_info: {mode: 0644}}
  - {src: cmd/baton/completion/baton.zsh, dst: /usr/share/zsh/vendor-completions/_baton, file_info: {mode: 0644}}
  - {src: cmd/baton/completion/baton.fish, dst: /usr/share/fish/vendor_completions.d/baton.fish, file_info: {mode: 0644}}
  - {src: packaging/baton.service, dst: /usr/lib/systemd/system/baton.service, file_info: {mode: 0644}}
  - {src: packaging/baton.conf, dst: /etc/baton/baton.conf, type: config|noreplace, file_info: {mode: 0644}}
  - {src: packaging/baton-gateway.service, dst: /usr/lib/systemd/system/baton-gateway.service, file_info: {mode: 0644}}
  - {src: packaging/gateway.conf, dst: /etc/baton/gateway.conf, type: config|noreplace, file_info: {mode: 0644}}
scripts:
  postinstall: packaging/postinst
  preremove: packaging/prerm
  postremove: packaging/postrm
