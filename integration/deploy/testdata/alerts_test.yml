rule_files: [../../../packaging/alerts.yml]
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - {series: 'baton_queue_length{instance="n0", db="0", key="abandoned"}', values: 0+5x20}
      - {series: 'baton_queue_length{instance="n1", db="0", key="abandoned"}', values: 0+5x20}
      - {series: 'baton_queue_waiters{instance="n0", db="0", key="abandoned"}', values: 0x20}
      - {series: 'baton_queue_waiters{instance="n1", db="0", key="abandoned"}', values: 0x20}
      - {series: 'baton_queue_length{instance="n0", db="0", key="busy"}', values: 0 9 8 20 18 30 28 40 38 50 48 60 58 70 68 80 78 90 88 99 98}
      - {series: 'baton_queue_waiters{instance="n0", db="0", key="busy"}', values: 0x20}
      - {series: 'baton_queue_length{instance="n0", db="0", key="still"}', values: 7x20}
      - {series: 'baton_queue_waiters{instance="n0", db="0", key="still"}', values: 0x20}
      - {series: 'baton_queue_length{instance="n0", db="0", key="stream"}', values: 0+5x20}
      - {series: 'baton_queue_waiters{instance="n0", db="0", key="stream"}', values: 2x20}
    alert_rule_test:
      - {eval_time: 3m, alertname: BatonQueueGrowsWithoutWorkers}
      - eval_time: 20m
        alertname: BatonQueueGrowsWithoutWorkers
        exp_alerts:
          - exp_labels: {severity: warning, db: "0", key: abandoned}
            exp_annotations: {summary: "abandoned in database 0 only grows, and no worker waits for it. Check that its workers run."}
