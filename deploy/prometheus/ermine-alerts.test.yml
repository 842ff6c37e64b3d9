# For `promtool test rules`. In each case the node "bad" must raise that alert and no other, and
# the node "good", which comes close, must raise none. Samples are a minute apart.
rule_files:
  - ermine-alerts.yml

tests:
  - interval: 1m
    input_series:
      - { series: 'up{instance="bad", job="ermine"}', values: 1x20 0x9 }
      - { series: 'up{instance="good", job="ermine"}', values: 1x28 0 0 }
    promql_expr_test:
      - expr: &firing count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples: [{ labels: '{alertname="ErmineDown", instance="bad"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'ermine_ready{instance="bad"}', values: 1x20 0x9 }
      - { series: 'ermine_ready{instance="good"}', values: 1x28 0 0 }
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples: [{ labels: '{alertname="ErmineNotReady", instance="bad"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'ermine_process_restarts_total{instance="bad", role="ircd"}', values: 0x24 1x5 }
      - { series: 'ermine_process_restarts_total{instance="good", role="ircd"}', values: 0 1x29 }
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples: [{ labels: '{alertname="ErmineProcessDied", instance="bad"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'ermine_reloads_total{instance="bad", outcome="failed"}', values: 0x24 1x5 }
      - { series: 'ermine_reloads_total{instance="good", outcome="failed"}', values: 0 1x29 }
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples: [{ labels: '{alertname="ErmineReloadFailed", instance="bad"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'ermine_upgrades_total{instance="bad", outcome="failed"}', values: 0x24 1x5 }
      - { series: 'ermine_upgrades_total{instance="good", outcome="failed"}', values: 0 1x29 }
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples: [{ labels: '{alertname="ErmineUpgradeFailed", instance="bad"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'ermine_audit_failures_total{instance="bad"}', values: 0x24 1x5 }
      - { series: 'ermine_audit_failures_total{instance="good"}', values: 0 1x29 }
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples: [{ labels: '{alertname="ErmineAuditFailing", instance="bad"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'ermine_certificate_expiry_timestamp_seconds{instance="bad"}', values: 1123200x30 }
      - { series: 'ermine_certificate_expiry_timestamp_seconds{instance="good"}', values: 1296000x30 }
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples: [{ labels: '{alertname="ErmineCertificateExpiring", instance="bad"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'ermine_certificate_renewals_total{instance="bad", outcome="failed"}', values: 0x24 1x5 }
      - { series: 'ermine_certificate_renewals_total{instance="good", outcome="failed"}', values: 0 1x29 }
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples: [{ labels: '{alertname="ErmineCertificateRefused", instance="bad"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'ermine_connections{instance="bad"}', values: 950x30 }
      - { series: 'ermine_connections{instance="good"}', values: 850x30 }
      - { series: 'ermine_connection_limit{instance="bad"}', values: 1000x30 }
      - { series: 'ermine_connection_limit{instance="good"}', values: 1000x30 }
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples: [{ labels: '{alertname="ErmineNearlyFull", instance="bad"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'ermine_drops_total{instance="bad", reason="no_descriptors"}', values: 0x24 1x5 }
      - { series: 'ermine_drops_total{instance="good", reason="no_descriptors"}', values: 0 1x29 }
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples: [{ labels: '{alertname="ErmineOutOfDescriptors", instance="bad"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'ermine_command_duration_seconds_bucket{instance="bad", le="0.05"}', values: 0x30 }
      - { series: 'ermine_command_duration_seconds_bucket{instance="good", le="0.05"}', values: 0+60x30 }
      - { series: 'ermine_command_duration_seconds_bucket{instance="bad", le="0.1"}', values: 0+60x30 }
      - { series: 'ermine_command_duration_seconds_bucket{instance="good", le="0.1"}', values: 0+60x30 }
      - { series: 'ermine_command_duration_seconds_bucket{instance="bad", le="+Inf"}', values: 0+60x30 }
      - { series: 'ermine_command_duration_seconds_bucket{instance="good", le="+Inf"}', values: 0+60x30 }
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples: [{ labels: '{alertname="ErmineSlowCommands", instance="bad"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'ermine_connections_accepted_total{instance="bad"}', values: 0+1500x30 }
      - { series: 'ermine_connections_accepted_total{instance="good"}', values: 0+900x30 }
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples: [{ labels: '{alertname="ErmineConnectionFlood", instance="bad"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'ermine_filtered_total{instance="bad", action="block"}', values: 0+40x30 }
      - { series: 'ermine_filtered_total{instance="good", action="block"}', values: 0+40x30 }
      - { series: 'ermine_filtered_total{instance="bad", action="kill"}', values: 0+40x30 }
      - { series: 'ermine_filtered_total{instance="good", action="kill"}', values: 0x30 }
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples: [{ labels: '{alertname="ErmineSpamWave", instance="bad"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'ermine_logins_total{instance="bad", outcome="failure"}', values: 0+90x30 }
      - { series: 'ermine_logins_total{instance="good", outcome="failure"}', values: 0+30x30 }
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples: [{ labels: '{alertname="ErminePasswordGuessing", instance="bad"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'ermine_lockdown{job="bad"}', values: 1x420 }
      - { series: 'ermine_lockdown{job="good"}', values: 0x100 1x319 }
    promql_expr_test:
      - expr: count by (alertname, job) (ALERTS{alertstate="firing"})
        eval_time: 7h
        exp_samples: [{ labels: '{alertname="ErmineLockdownLeftOn", job="bad"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'ermine_services_available{instance="bad"}', values: 1x20 0x9 }
      - { series: 'ermine_services_available{instance="good"}', values: 1x28 0 0 }
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples: [{ labels: '{alertname="ErmineServicesAway", instance="bad"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'ermine_storage_errors_total{instance="bad"}', values: 0x24 1x5 }
      - { series: 'ermine_storage_errors_total{instance="good"}', values: 0 1x29 }
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples: [{ labels: '{alertname="ErmineStorageErrors", instance="bad"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'ermine_storage_duration_seconds_bucket{instance="bad", operation="commit", le="1"}', values: 0x30 }
      - { series: 'ermine_storage_duration_seconds_bucket{instance="good", operation="commit", le="1"}', values: 0+60x30 }
      - { series: 'ermine_storage_duration_seconds_bucket{instance="bad", operation="commit", le="5"}', values: 0+60x30 }
      - { series: 'ermine_storage_duration_seconds_bucket{instance="good", operation="commit", le="5"}', values: 0+60x30 }
      - { series: 'ermine_storage_duration_seconds_bucket{instance="bad", operation="commit", le="+Inf"}', values: 0+60x30 }
      - { series: 'ermine_storage_duration_seconds_bucket{instance="good", operation="commit", le="+Inf"}', values: 0+60x30 }
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples: [{ labels: '{alertname="ErmineSlowStorage", instance="bad"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'ermine_history_backlog_bytes{instance="bad"}', values: 20000000x30 }
      - { series: 'ermine_history_backlog_bytes{instance="good"}', values: 16000000x30 }
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples: [{ labels: '{alertname="ErmineHistoryBacklog", instance="bad"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'ermine_peer_reachable{instance="bad", node="5be1a0c4"}', values: 1x20 0x9 }
      - { series: 'ermine_peer_reachable{instance="good", node="5be1a0c4"}', values: 1x28 0 0 }
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples: [{ labels: '{alertname="ErminePeerUnreachable", instance="bad"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'ermine_peer_lag_events{instance="bad", node="5be1a0c4"}', values: 2000x30 }
      - { series: 'ermine_peer_lag_events{instance="good", node="5be1a0c4"}', values: 900x30 }
      - { series: 'ermine_peer_reachable{instance="bad", node="5be1a0c4"}', values: 1x30 }
      - { series: 'ermine_peer_reachable{instance="good", node="5be1a0c4"}', values: 1x30 }
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples: [{ labels: '{alertname="ErminePeerLagging", instance="bad"}', value: 1 }]

  - interval: 1m
    input_series:
      - { series: 'ermine_pending_events{instance="bad"}', values: 3x30 }
      - { series: 'ermine_pending_events{instance="good"}', values: 3x24 0 3x4 }
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples: [{ labels: '{alertname="ErmineEventsStuck", instance="bad"}', value: 1 }]
