# For `promtool test rules`.

rule_files: [alerts.yml]

tests:
  - name: Only a relay misses its peers
    interval: 1m
    input_series:
      - { series: 'rlnx_peers{instance="daemon"}', values: 0+0x10 }
      - { series: 'rlnx_enabled{instance="daemon",part="relay"}', values: 0+0x10 }
      - { series: 'rlnx_peers{instance="relay"}', values: 0+0x10 }
      - { series: 'rlnx_enabled{instance="relay",part="relay"}', values: 1+0x10 }
    alert_rule_test:
      - eval_time: 10m
        alertname: RlnxNoPeers
        exp_alerts:
          - exp_labels: { instance: relay, severity: critical }
            exp_annotations: { summary: The relay has no peer. }

  - name: The first doppelganger counts, though its series starts at 1
    interval: 1m
    input_series:
      - { series: 'rlnx_doppelgangers_total{credential="A"}', values: _ _ 1+0x30 }
    promql_expr_test:
      - expr: count(ALERTS{alertname="RlnxDoppelganger"})
        eval_time: 5m
        exp_samples: [{ labels: "{}", value: 1 }]
      - expr: count(ALERTS{alertname="RlnxDoppelganger"})
        eval_time: 30m
