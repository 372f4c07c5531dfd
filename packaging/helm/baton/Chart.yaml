apiVersion: v2
name: baton
description: A server for job queues that speaks the Redis protocol and replicates with Raft
type: application
version: 0.1.0
kubeVersion: ">=1.27.0-0"
