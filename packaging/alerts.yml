# Example Prometheus alerts for Baton. They assume that its scrape job is named "baton".
groups:
  - name: baton
    rules:
      - alert: BatonNodeDown
        expr: up{job="baton"} == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer scrapes."
      - alert: BatonNoLeader
        expr: baton_attached == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has no leader and serves no client. Check that a majority is up and can connect."
      - alert: BatonMemberAway
        expr: baton_member_attached == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The leader has no link to {{ $labels.member }}. The cluster may not survive another failure."
      - alert: BatonMemberLags
        expr: baton_member_lag_entries > 10000
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.member }} is {{ $value }} entries behind. Check its disk and network."
      - alert: BatonLeaderFlaps
        expr: increase(baton_leader_changes_total[15m]) > 4
        labels: {severity: warning}
        annotations:
          summary: "The leader keeps changing. Look for a slow disk, a starved processor or packet loss."
      - alert: BatonDiskStalled
        expr: baton_disk_stalled == 1
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: "The disk of {{ $labels.instance }} does not complete writes."
      - alert: BatonSlowSync
        expr: histogram_quantile(0.99, rate(baton_log_sync_duration_seconds_bucket[5m])) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Syncs on {{ $labels.instance }} take over 100 ms, and writes wait for them."
      - alert: BatonSlowRequests
        expr: histogram_quantile(0.99, rate(baton_request_duration_seconds_bucket[5m])) > 0.25
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Requests on {{ $labels.instance }} take over 250 ms. See SLOWLOG GET and LATENCY LATEST."
      - alert: BatonSnapshotsFail
        expr: increase(baton_snapshot_failures_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot take a snapshot, so its log keeps growing."
      - alert: BatonMemoryNearlyFull
        expr: baton_memory_used_bytes / (baton_memory_max_bytes > 0) > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The data is above 90% of maxmemory. At the limit, writes are refused or keys are evicted."
      - alert: BatonConnectionsRefused
        expr: increase(baton_rejected_connections_total[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has reached maxclients."
      # For the queues that metrics-queues names. Busy workers are not blocked either,
      # so this also asks that the queue has not once become shorter.
      - alert: BatonQueueGrowsWithoutWorkers
        expr: |
          max without (instance, pod) (delta(baton_queue_length[10m])) > 0
          and max without (instance, pod) (resets(baton_queue_length[10m])) == 0
          and max without (instance, pod) (max_over_time(baton_queue_waiters[10m])) == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.key }} in database {{ $labels.db }} only grows, and no worker waits for it. Check that its workers run."
