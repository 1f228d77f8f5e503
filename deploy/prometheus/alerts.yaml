# For Prometheus's rule_files. Scrape every node's /metrics as the job "fonds", with the setting
# metrics_token as the bearer token. Each node reports the whole site, hence the max().
groups:
  - name: fonds
    rules:
      - alert: FondsNodeDown
        expr: up{job="fonds"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer Prometheus"
          description: "Look at its log, and run 'fonds doctor' there."
      - alert: FondsCatalogDown
        expr: fonds_catalog_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot reach the catalog"
          description: "Run 'fonds doctor' there."
      - alert: FondsFilesLost
        expr: max by (job) (fonds_lost_files) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} files have no good replica"
          description: "'fonds check --quick' names them. Put the same bytes again, from a backup."
      - alert: FondsReplicasDamaged
        expr: max by (job, resource) (fonds_bad_replicas) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "Replicas on {{ $labels.resource }} are damaged, and not repaired"
          description: "See 'fonds jobs' for what is in the way."
      - alert: FondsReplicasShort
        expr: max by (job) (fonds_files{standing="short"}) > 0
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} files have fewer copies than the rules ask"
          description: "Bring up the resource that should hold them, or add one."
      - alert: FondsResourceDown
        expr: fonds_resource_up == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot reach resource {{ $labels.resource }}"
          description: "Run 'fonds doctor' there."
      - alert: FondsResourceFilling
        expr: min by (job, resource) (predict_linear(fonds_resource_room_bytes[1d], 7 * 86400)) <= 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "Resource {{ $labels.resource }} will be full within a week"
          description: "Make room, or add a resource."
      - alert: FondsFixityOverdue
        expr: max by (job, resource) (fonds_overdue_replicas) > 0
        for: 1d
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} replicas on {{ $labels.resource }} are long due for a check"
          description: "Raise fixity_minutes, or run 'fonds verify --repair'."
      - alert: FondsNoWorker
        expr: max by (job) (fonds_worker_up) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "No background work is being done"
          description: "Start 'fonds worker', or a server without --no-jobs."
      - alert: FondsJournalBehind
        expr: max by (job) (fonds_journal_lag_seconds) > 900
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The journal is over 15 minutes behind"
          description: "A rebuild would lack those changes. See 'fonds jobs'."
      - alert: FondsJobsParked
        expr: max by (job) (fonds_jobs{state="parked"}) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} jobs are parked"
          description: "'fonds jobs' shows the cause. Remove it, and run 'fonds jobs retry'."
      - alert: FondsJobsFailing
        expr: max by (job) (fonds_jobs{state="retrying"}) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} jobs keep failing"
          description: "'fonds jobs' shows the cause, such as Solr or another site being away."
      - alert: FondsQueueSlow
        expr: max by (job, kind) (fonds_queue_wait_seconds) > 3600
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.kind }} jobs have waited for over an hour"
          description: "That is usual after a large ingest. If it lasts, see the worker's log."
      - alert: FondsRulesDiffer
        expr: max by (job) (fonds_rule_variants) > 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The nodes enforce different rules"
          description: "Give every node the same rules folder."
      - alert: FondsRequestsFailing
        expr: >
          sum by (job) (rate(fonds_http_requests_total{interface!="monitoring", status=~"5.."}[10m]))
          / sum by (job) (rate(fonds_http_requests_total{interface!="monitoring"}[10m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Over 5% of requests fail"
          description: "The log has each failure, under its request id."
