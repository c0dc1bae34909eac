# For `promtool test rules`. In each case something fires, and something like it does not.
rule_files:
  - ../../deploy/prometheus/alerts.yml

tests:
  - name: the same latency is a risk only against the shorter deadline
    interval: 1m
    input_series:
      - { series: 'tollgate_deadline_seconds{provider="helix",route="/helix"}', values: 1.5x20 }
      - {
          series: 'tollgate_decision_duration_seconds_bucket{provider="helix",route="/helix",le="0.75"}',
          values: 0+90x20,
        }
      - {
          series: 'tollgate_decision_duration_seconds_bucket{provider="helix",route="/helix",le="1"}',
          values: 0+100x20,
        }
      - {
          series: 'tollgate_decision_duration_seconds_bucket{provider="helix",route="/helix",le="+Inf"}',
          values: 0+100x20,
        }
      - { series: 'tollgate_deadline_seconds{provider="lithic",route="/lithic"}', values: 3x20 }
      - {
          series: 'tollgate_decision_duration_seconds_bucket{provider="lithic",route="/lithic",le="0.75"}',
          values: 0+90x20,
        }
      - {
          series: 'tollgate_decision_duration_seconds_bucket{provider="lithic",route="/lithic",le="1"}',
          values: 0+100x20,
        }
      - {
          series: 'tollgate_decision_duration_seconds_bucket{provider="lithic",route="/lithic",le="+Inf"}',
          values: 0+100x20,
        }
    alert_rule_test:
      - { alertname: TollgateDeadlineRisk, eval_time: 3m }
      - alertname: TollgateDeadlineRisk
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: warning, provider: helix, route: /helix }
            exp_annotations: { summary: "The slowest 1% of answers on /helix take over half its deadline." }

  - name: one fallback warns for a while, and does not page even when it is all of the traffic
    interval: 1m
    input_series:
      - { series: 'tollgate_fallbacks_total{provider="mansar",cause="deadline"}', values: 0x4 1x20 }
      - { series: 'tollgate_decisions_total{provider="mansar"}', values: 0x4 1x20 }
    alert_rule_test:
      - { alertname: TollgateFallbacks, eval_time: 4m }
      - alertname: TollgateFallbacks
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, provider: mansar, cause: deadline }
            exp_annotations: { summary: "Requests from mansar got the fallback. Cause: deadline." }
      - { alertname: TollgateManyFallbacks, eval_time: 8m }
      - { alertname: TollgateFallbacks, eval_time: 12m }

  - name: fallbacks page by their share of the traffic
    interval: 1m
    input_series:
      - { series: 'tollgate_fallbacks_total{provider="mansar",cause="store"}', values: 0+10x10 }
      - { series: 'tollgate_decisions_total{provider="mansar"}', values: 0+100x10 }
      - { series: 'tollgate_fallbacks_total{provider="helix",cause="store"}', values: 0+10x10 }
      - { series: 'tollgate_decisions_total{provider="helix"}', values: 0+1000x10 }
    alert_rule_test:
      - alertname: TollgateManyFallbacks
        eval_time: 8m
        exp_alerts:
          - exp_labels: { severity: critical, provider: mansar }
            exp_annotations: { summary: "Over 5% of requests from mansar get the fallback." }

  - name: declines that jump, beside a rate that was always high and a handful at night
    interval: 1m
    input_series:
      - { series: 'tollgate_decisions_total{provider="mansar",outcome="approve"}', values: 0+95x90 }
      - { series: 'tollgate_decisions_total{provider="mansar",outcome="decline"}', values: 0+5x70 410+60x19 }
      - { series: 'tollgate_decisions_total{provider="helix",outcome="approve"}', values: 0+50x90 }
      - { series: 'tollgate_decisions_total{provider="helix",outcome="decline"}', values: 0+50x90 }
      - { series: 'tollgate_decisions_total{provider="lithic",outcome="approve"}', values: 0+1x90 }
      - { series: 'tollgate_decisions_total{provider="lithic",outcome="decline"}', values: 0x70 1+1x19 }
    alert_rule_test:
      - { alertname: TollgateDeclineJump, eval_time: 70m }
      - alertname: TollgateDeclineJump
        eval_time: 80m
        exp_alerts:
          - exp_labels: { severity: critical, provider: mansar }
            exp_annotations: { summary: "The decline rate at mansar is over 15 points above the hour before." }

  - name: a run of bad signatures but not a stray one, and a single unreadable request
    interval: 1m
    input_series:
      - { series: 'tollgate_rejected_requests_total{provider="mansar",cause="unauthenticated"}', values: 0+3x20 }
      - { series: 'tollgate_rejected_requests_total{provider="helix",cause="unauthenticated"}', values: 0x3 1x16 }
      - { series: 'tollgate_rejected_requests_total{provider="helix",cause="too_large"}', values: 0+9x20 }
      - { series: 'tollgate_rejected_requests_total{provider="helix",cause="unreadable"}', values: 0x3 1x16 }
    alert_rule_test:
      - { alertname: TollgateBadSignatures, eval_time: 1m }
      - alertname: TollgateBadSignatures
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, provider: mansar }
            exp_annotations: { summary: "Requests to mansar are failing authentication." }
      - alertname: TollgateUnreadableRequests
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, provider: helix }
            exp_annotations: { summary: "Authenticated requests from helix could not be read, and were declined." }
      - { alertname: TollgateUnreadableRequests, eval_time: 18m }

  - name: one unknown account, among other declines
    interval: 1m
    input_series:
      - { series: 'tollgate_decisions_total{provider="mansar",reason="unknown_account"}', values: 0x4 1x5 }
      - { series: 'tollgate_decisions_total{provider="mansar",reason="limit_exceeded"}', values: 0+5x10 }
    alert_rule_test:
      - { alertname: TollgateUnknownAccounts, eval_time: 4m }
      - alertname: TollgateUnknownAccounts
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, provider: mansar }
            exp_annotations: { summary: "Cards at mansar were declined because their accounts have no balance." }

  - name: an instance that stays down, beside one that restarts, and then no target at all
    interval: 1m
    input_series:
      - { series: 'up{job="tollgate",instance="a"}', values: 1 1 0 0 0 stale }
      - { series: 'up{job="tollgate",instance="b"}', values: 1 1 1 0 1 stale }
    alert_rule_test:
      - { alertname: TollgateDown, eval_time: 1m }
      - alertname: TollgateDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, job: tollgate, instance: a }
            exp_annotations: { summary: "Prometheus cannot reach Tollgate at a." }
      - alertname: TollgateDown
        eval_time: 8m
        exp_alerts:
          - exp_labels: { severity: critical, job: tollgate }
            exp_annotations: { summary: "Prometheus cannot reach Tollgate." }

  - name: refused rules, until they are mended
    interval: 1m
    input_series:
      - { series: 'tollgate_rules_last_reload_successful{instance="a"}', values: 1 0 0 0 1 }
    alert_rule_test:
      - alertname: TollgateReloadFailed
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations: { summary: "a refused the changed rules, and would not start with them." }
      - { alertname: TollgateReloadFailed, eval_time: 4m }

  - name: a store outage, whose backlog is stuck only once the store is back
    interval: 1m
    input_series:
      - { series: 'tollgate_store_up{instance="a"}', values: 1 0x14 1x15 }
      - { series: 'tollgate_stand_in_backlog{instance="a"}', values: 0 40x30 }
    alert_rule_test:
      - alertname: TollgateStoreDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a }
            exp_annotations: { summary: "a cannot use the store, so requests get their fallback." }
      - { alertname: TollgateStoreDown, eval_time: 17m }
      - { alertname: TollgateBacklogStuck, eval_time: 17m }
      - alertname: TollgateBacklogStuck
        eval_time: 28m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations: { summary: "The store is up, yet a has had stand-in answers to replay for 10 minutes." }

  - name: an emptied store is one alert however many instances see it, and outlasts their restart
    interval: 1m
    input_series:
      - { series: 'tollgate_store_resets_total{instance="a"}', values: 0 0 1 1 0 0 }
      - { series: 'tollgate_store_resets_total{instance="b"}', values: 0 0 1 1 0 0 }
    alert_rule_test:
      - { alertname: TollgateStoreEmptied, eval_time: 1m }
      - alertname: TollgateStoreEmptied
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              { summary: "The store was emptied or went back in time, and has lost balances, holds and limits." }

  - name: a failing journal
    interval: 1m
    input_series:
      - { series: 'tollgate_stand_in_journal_ok{instance="a"}', values: 1 1 0 }
    alert_rule_test:
      - { alertname: TollgateJournalFailing, eval_time: 1m }
      - alertname: TollgateJournalFailing
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a }
            exp_annotations: { summary: "The stand-in journal of a is full, or its disk is failing." }

  - name: parked events, until they are replayed
    interval: 1m
    input_series:
      - { series: 'tollgate_parked_events{instance="a"}', values: 0 2x7 0 }
      - { series: 'tollgate_parked_events{instance="b"}', values: 0 2x7 0 }
    alert_rule_test:
      - alertname: TollgateParkedEvents
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: "Events are parked, so the books are missing them." }
      - { alertname: TollgateParkedEvents, eval_time: 9m }

  - name: rule files that differ for longer than a deploy, and not a deploy or a change through the API
    interval: 1m
    input_series:
      - { series: 'tollgate_rules_info{job="stuck",instance="a",version="old"}', values: 1x20 }
      - { series: 'tollgate_rules_info{job="stuck",instance="b",version="new+3"}', values: 1x20 }
      - { series: 'tollgate_rules_info{job="deploy",instance="a",version="old"}', values: 1x6 stale }
      - { series: 'tollgate_rules_info{job="deploy",instance="b",version="new"}', values: 1x20 }
      - { series: 'tollgate_rules_info{job="busy",instance="a",version="same+7"}', values: 1x20 }
      - { series: 'tollgate_rules_info{job="busy",instance="b",version="same+8"}', values: 1x20 }
      - { series: 'tollgate_rules_versions{job="unscraped",instance="a"}', values: 2x20 }
    alert_rule_test:
      - { alertname: TollgateRuleVersionsDiffer, eval_time: 5m }
      - alertname: TollgateRuleVersionsDiffer
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: critical, job: stuck }
            exp_annotations: &versions
              summary: "Instances have run different rule files for 10 minutes, so one may approve what another declines."
          - exp_labels: { severity: critical, job: unscraped }
            exp_annotations: *versions

  - name: a rule from the API whose list has gone, until it is deactivated
    interval: 1m
    input_series:
      - { series: 'tollgate_api_rules_misfit{instance="a"}', values: 0 1x4 0x3 }
    alert_rule_test:
      - alertname: TollgateApiRuleMisfit
        eval_time: 4m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations: { summary: "A rule made through the API does not fit the rule files of a." }
      - { alertname: TollgateApiRuleMisfit, eval_time: 8m }

  - name: a clock that is ahead, one that is only a little behind, and then both corrected
    interval: 1m
    input_series:
      - { series: 'tollgate_clock_skew_seconds{instance="a"}', values: -6x4 0x3 }
      - { series: 'tollgate_clock_skew_seconds{instance="b"}', values: 4x4 0x3 }
    alert_rule_test:
      - alertname: TollgateClockSkew
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a }
            exp_annotations: { summary: "The clock of a is more than 5 seconds from the store's." }
      - { alertname: TollgateClockSkew, eval_time: 7m }

  - name: one transaction whose totals differ, and one audit entry that is late
    interval: 1m
    input_series:
      - { series: 'tollgate_total_mismatches_total{provider="lithic"}', values: 0 0 1x5 }
      - { series: 'tollgate_errors_total{instance="a",task="audit"}', values: 0 0 1x5 }
      - { series: 'tollgate_errors_total{instance="a",task="provision"}', values: 0+1x7 }
    alert_rule_test:
      - { alertname: TollgateTotalsDiffer, eval_time: 1m }
      - alertname: TollgateTotalsDiffer
        eval_time: 4m
        exp_alerts:
          - exp_labels: { severity: warning, provider: lithic }
            exp_annotations: { summary: "The books differ from the totals that lithic stated for a transaction." }
      - { alertname: TollgateAuditFailing, eval_time: 1m }
      - alertname: TollgateAuditFailing
        eval_time: 4m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a, task: audit }
            exp_annotations: { summary: "a could not write an audit entry at the time of its change." }
