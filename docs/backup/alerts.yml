# Example alert rules for backup-cells. monitoring.md describes the metrics.
groups:
  - name: backup-cells
    rules:
      # A plan with no max_age gets two days.
      - alert: BackupOverdue
        expr: |
          time() - backup_cells_last_success_timestamp_seconds{operation="backup"}
            > ignoring (operation) (
              backup_cells_max_age_seconds
              or ignoring (operation)
              0 * backup_cells_last_success_timestamp_seconds{operation="backup"} + 2 * 86400
            )
        for: 15m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.plan }} has no recent sound backup in {{ $labels.repository }}'

      - alert: BackupRunFailed
        expr: backup_cells_last_run_success == 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: 'The last {{ $labels.operation }} of {{ $labels.plan }} did not succeed'

      - alert: BackupDataDamaged
        expr: backup_cells_data_check_success == 0
        labels: { severity: critical }
        annotations:
          summary: 'There is damaged data in {{ $labels.repository }}'

      - alert: BackupShrank
        expr: backup_cells_backup_size_bytes < 0.5 * max_over_time(backup_cells_backup_size_bytes[7d])
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.plan }} is less than half as large as it was this week'

      - alert: BackupDrillOld
        expr: time() - backup_cells_last_success_timestamp_seconds{operation="drill"} > 35 * 86400
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.plan }} has not been restored in a drill for five weeks'

      - alert: BackupMetricsMissing
        expr: |
          max_over_time(backup_cells_last_success_timestamp_seconds{operation="backup"}[2d])
            unless backup_cells_last_success_timestamp_seconds
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.plan }} has stopped reporting'
