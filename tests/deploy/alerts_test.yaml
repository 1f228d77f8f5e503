rule_files: [../../deploy/prometheus/alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - {series: 'fonds_lost_files{job="fonds", instance="a"}', values: 0x5 2x30}
      - {series: 'fonds_lost_files{job="fonds", instance="b"}', values: 0x5 2x30}
      - {series: 'fonds_worker_up{job="fonds", instance="a"}', values: 1x5 0x2 1x10 0x20}
      - {series: 'fonds_http_requests_total{job="fonds", interface="api", status="200"}', values: 0+100x40}
      - {series: 'fonds_http_requests_total{job="fonds", interface="api", status="503"}', values: 0+1x10 10+20x30}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 4m
        exp_samples: []
      # Once for both nodes, and not for a worker that was away for three minutes.
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="FondsFilesLost"}', value: 1}
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="FondsFilesLost"}', value: 1}
          - {labels: '{alertname="FondsNoWorker"}', value: 1}
          - {labels: '{alertname="FondsRequestsFailing"}', value: 1}
