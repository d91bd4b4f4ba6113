# Alert rules for Prometheus, for a scrape job named rlnx.

groups:
  - name: rlnx
    rules:
      - alert: RlnxDown
        expr: up{job="rlnx"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "Prometheus cannot reach {{ $labels.instance }}."

      - alert: RlnxDoppelganger
        expr: >-
          increase(rlnx_doppelgangers_total[15m]) > 0
          or (rlnx_doppelgangers_total > 0 unless rlnx_doppelgangers_total offset 15m)
        labels: { severity: critical }
        annotations:
          summary: "A copy of {{ $labels.credential }} is publishing. Stop one of the two before the secret is revealed."

      - alert: RlnxFleetDown
        expr: rlnx_fleet_up == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "NATS cannot be reached, so nothing is published."

      - alert: RlnxGroupDown
        expr: rlnx_group_up == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "The group cannot be read, so messages under new roots are refused."

      - alert: RlnxNoPeers
        expr: rlnx_peers == 0 and ignoring (part) rlnx_enabled{part="relay"} == 1
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "The relay has no peer."

      - alert: RlnxMembershipEnds
        expr: rlnx_membership_grace_timestamp_seconds < time()
        for: 2h
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.credential }} is in its grace period or past it. `rlnx registry status` says what to do."

      - alert: RlnxPartFailing
        expr: rlnx_failing{part!~"fleet|group"} == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The part {{ $labels.part }} needs an operator. /readyz and the log give the cause."

      - alert: RlnxRefusesRequests
        expr: >-
          sum without (route, status) (rate(rlnx_requests_total{route!="/readyz",status=~"5.."}[5m]))
          / sum without (route, status) (rate(rlnx_requests_total[5m])) > 0.05
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Over 5% of requests fail."

      - alert: RlnxQuotaSpent
        expr: rlnx_quota_left == 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.credential }} has had no message id for half an hour."
