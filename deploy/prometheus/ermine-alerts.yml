# Thresholds suit a network of up to some thousands of users.
groups:
  - name: ermine-processes
    rules:
      - alert: ErmineDown
        expr: up{job="ermine"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: Prometheus cannot scrape {{ $labels.instance }}
          description: See `systemctl status ermine` and `journalctl -u ermine`.

      - alert: ErmineNotReady
        expr: ermine_ready == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} is not serving clients"
          description: The ircd is down, or the node cannot sync. `ermine status` says which.

      - alert: ErmineProcessDied
        expr: increase(ermine_process_restarts_total[15m]) > 0
        labels: { severity: warning }
        annotations:
          summary: The {{ $labels.role }} process died on {{ $labels.instance }}
          description: It is started again by itself. The log says why it died.

      - alert: ErmineReloadFailed
        expr: increase(ermine_reloads_total{outcome="failed"}[15m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} refused its configuration"
          description: The old settings stay, but the next start may fail. Run `ermine check`.

      - alert: ErmineUpgradeFailed
        expr: increase(ermine_upgrades_total{outcome="failed"}[15m]) > 0
        labels: { severity: warning }
        annotations:
          summary: An upgrade failed on {{ $labels.instance }}
          description: The log says why, and `ermine status` which release runs.

      - alert: ErmineAuditFailing
        expr: increase(ermine_audit_failures_total[15m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot write its audit log"
          description: Check the free space and the owner of the data folder.

      - alert: ErmineCertificateExpiring
        expr: ermine_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        labels: { severity: warning }
        annotations:
          summary: The certificate of {{ $labels.instance }} has less than 14 days left
          description: Run `certbot renew`, and see why it has not run by itself.

      - alert: ErmineCertificateRefused
        expr: increase(ermine_certificate_renewals_total{outcome="failed"}[15m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} refused a renewed certificate"
          description: The old one stays in use, but the next start may fail. The log says why.

  - name: ermine-clients
    rules:
      - alert: ErmineNearlyFull
        expr: ermine_connections > 0.9 * ermine_connection_limit
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has over 90% of the connections that it admits"
          description: Raise limits.connections, or add a machine.

      - alert: ErmineOutOfDescriptors
        expr: increase(ermine_drops_total{reason="no_descriptors"}[15m]) > 0
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} refuses clients for lack of file descriptors"
          description: Raise LimitNOFILE, or server.listener_processes.

      - alert: ErmineSlowCommands
        expr: histogram_quantile(0.99, rate(ermine_command_duration_seconds_bucket[5m])) > 0.05
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: One line in a hundred takes over 50 ms on {{ $labels.instance }}
          description: Every client waits meanwhile. Look for a busy processor, or for swapping.

      - alert: ErmineConnectionFlood
        expr: rate(ermine_connections_accepted_total[5m]) > 20
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} accepts over 20 connections a second"
          description: See abuse.md for bans and the lockdown.

      - alert: ErmineSpamWave
        expr: sum without (action) (rate(ermine_filtered_total[5m])) > 1
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: Spam filters match more than once a second on {{ $labels.instance }}
          description: See abuse.md for bans and the lockdown.

      - alert: ErminePasswordGuessing
        expr: rate(ermine_logins_total{outcome="failure"}[5m]) > 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Logins fail more than once a second on {{ $labels.instance }}
          description: Someone may be guessing passwords. See abuse.md for bans.

      - alert: ErmineLockdownLeftOn
        expr: max by (job) (ermine_lockdown) == 1
        for: 6h
        labels: { severity: warning }
        annotations:
          summary: The network has been in lockdown for six hours
          description: Only people with an account can connect. End it with `ermine lockdown off`.

  - name: ermine-services
    rules:
      - alert: ErmineServicesAway
        expr: ermine_services_available == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} has no services"
          description: Nobody can log in. Check the database, and the log where services run.

      - alert: ErmineStorageErrors
        expr: increase(ermine_storage_errors_total[15m]) > 0
        labels: { severity: warning }
        annotations:
          summary: The store of {{ $labels.instance }} gives errors
          description: Check the disk or the database. storage.md explains the messages in the log.

      - alert: ErmineSlowStorage
        expr: histogram_quantile(0.99, rate(ermine_storage_duration_seconds_bucket[5m])) > 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: One {{ $labels.operation }} in a hundred takes over 1 s on {{ $labels.instance }}
          description: Logins and history wait for the store. Check the disk or the database.

      - alert: ErmineHistoryBacklog
        expr: ermine_history_backlog_bytes > 16 * 1024 * 1024
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Over 16 MiB of history waits to be stored on {{ $labels.instance }}
          description: Past history.backlog_size, history is lost. Check services and their store.

  - name: ermine-network
    rules:
      - alert: ErminePeerUnreachable
        expr: ermine_peer_reachable == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot reach node {{ $labels.node }} {{ $labels.peer }}"
          description: The machine is down, or the network is split. See network.md.

      - alert: ErminePeerLagging
        expr: ermine_peer_lag_events > 1000 and ermine_peer_reachable == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.peer }} is over 1,000 events behind {{ $labels.instance }}"
          description: Check the link between them, and its load.

      - alert: ErmineEventsStuck
        expr: ermine_pending_events > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Events wait for others that do not reach {{ $labels.instance }}
          description: Users here see stale state. Compare `ermine status` on each machine.
