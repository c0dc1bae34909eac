# docs/monitoring.md says what to do about each. test/deploy/alert-cases.yml shows when each fires.
groups:
  - name: tollgate-answers
    rules:
      - alert: TollgateDeadlineRisk
        expr: |
          histogram_quantile(0.99, sum by (provider, route, le) (rate(tollgate_decision_duration_seconds_bucket[5m])))
            / max by (provider, route) (tollgate_deadline_seconds) > 0.5
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The slowest 1% of answers on {{ $labels.route }} take over half its deadline."

      - alert: TollgateFallbacks
        expr: sum by (provider, cause) (increase(tollgate_fallbacks_total[5m])) > 0
        labels: { severity: warning }
        annotations:
          summary: "Requests from {{ $labels.provider }} got the fallback. Cause: {{ $labels.cause }}."

      - alert: TollgateManyFallbacks
        expr: |
          sum by (provider) (rate(tollgate_fallbacks_total[5m]))
            / sum by (provider) (rate(tollgate_decisions_total[5m])) > 0.05
          and sum by (provider) (increase(tollgate_fallbacks_total[5m])) >= 5
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "Over 5% of requests from {{ $labels.provider }} get the fallback."

      # Programs differ too much for a fixed rate, so the last 10 minutes are held against the hour before them.
      - alert: TollgateDeclineJump
        expr: |
          sum by (provider) (rate(tollgate_decisions_total{outcome="decline"}[10m]))
            / sum by (provider) (rate(tollgate_decisions_total[10m]))
          > 0.15 + sum by (provider) (rate(tollgate_decisions_total{outcome="decline"}[1h] offset 10m))
            / sum by (provider) (rate(tollgate_decisions_total[1h] offset 10m))
          and sum by (provider) (increase(tollgate_decisions_total{outcome="decline"}[10m])) >= 20
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "The decline rate at {{ $labels.provider }} is over 15 points above the hour before."

      - alert: TollgateBadSignatures
        expr: sum by (provider) (increase(tollgate_rejected_requests_total{cause="unauthenticated"}[5m])) >= 5
        labels: { severity: warning }
        annotations:
          summary: "Requests to {{ $labels.provider }} are failing authentication."

      - alert: TollgateUnreadableRequests
        expr: sum by (provider) (increase(tollgate_rejected_requests_total{cause="unreadable"}[10m])) > 0
        labels: { severity: warning }
        annotations:
          summary: "Authenticated requests from {{ $labels.provider }} could not be read, and were declined."

      - alert: TollgateUnknownAccounts
        expr: sum by (provider) (increase(tollgate_decisions_total{reason="unknown_account"}[10m])) > 0
        labels: { severity: warning }
        annotations:
          summary: "Cards at {{ $labels.provider }} were declined because their accounts have no balance."

      - alert: TollgateTotalsDiffer
        expr: sum by (provider) (increase(tollgate_total_mismatches_total[1h])) > 0
        labels: { severity: warning }
        annotations:
          summary: "The books differ from the totals that {{ $labels.provider }} stated for a transaction."

  - name: tollgate-instances
    rules:
      - alert: TollgateDown
        expr: up{job="tollgate"} == 0 or absent(up{job="tollgate"})
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "Prometheus cannot reach Tollgate{{ with $labels.instance }} at {{ . }}{{ end }}."

      - alert: TollgateReloadFailed
        expr: tollgate_rules_last_reload_successful == 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} refused the changed rules, and would not start with them."

      # What follows "+" in a version counts changes through the API, which every instance takes from the store.
      # The second line also sees an instance that shares the store and is not scraped.
      - alert: TollgateRuleVersionsDiffer
        expr: |
          count by (job) (count by (job, files) (label_replace(tollgate_rules_info, "files", "$1", "version", "([^+]*).*"))) > 1
          or max by (job) (tollgate_rules_versions) > 1
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "Instances have run different rule files for 10 minutes, so one may approve what another declines."

      - alert: TollgateApiRuleMisfit
        expr: tollgate_api_rules_misfit > 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "A rule made through the API does not fit the rule files of {{ $labels.instance }}."

      - alert: TollgateClockSkew
        expr: abs(tollgate_clock_skew_seconds) > 5
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "The clock of {{ $labels.instance }} is more than 5 seconds from the store's."

      - alert: TollgateAuditFailing
        expr: increase(tollgate_errors_total{task="audit"}[10m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} could not write an audit entry at the time of its change."

      - alert: TollgateStoreDown
        expr: tollgate_store_up == 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot use the store, so requests get their fallback."

      - alert: TollgateStoreEmptied
        expr: sum(increase(tollgate_store_resets_total[1h])) > 0
        labels: { severity: critical }
        annotations:
          summary: "The store was emptied or went back in time, and has lost balances, holds and limits."

      - alert: TollgateJournalFailing
        expr: tollgate_stand_in_journal_ok == 0
        labels: { severity: critical }
        annotations:
          summary: "The stand-in journal of {{ $labels.instance }} is full, or its disk is failing."

      - alert: TollgateBacklogStuck
        expr: tollgate_stand_in_backlog > 0 and tollgate_store_up > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "The store is up, yet {{ $labels.instance }} has had stand-in answers to replay for 10 minutes."

      # Every instance reports the same queue.
      - alert: TollgateParkedEvents
        expr: max(tollgate_parked_events) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Events are parked, so the books are missing them."
