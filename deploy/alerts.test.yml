# promtool test rules deploy/alerts.test.yml: each alert is silent for ten healthy minutes, then fires.
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'doorbuster_job_last_success_timestamp_seconds{task="reaper", instance="a"}', values: '0+60x10 600x20'}
      - {series: 'doorbuster_job_last_success_timestamp_seconds{task="reaper", instance="b"}', values: '0+60x30'}
    alert_rule_test:
      - {eval_time: 10m, alertname: DoorbusterJobNotRunning}
      - eval_time: 25m
        alertname: DoorbusterJobNotRunning
        exp_alerts:
          - exp_labels: {instance: a, task: reaper, severity: page}
            exp_annotations: {summary: "a has not finished the job reaper for five minutes"}
  - interval: 1m
    input_series:
      - {series: 'doorbuster_panics_total{instance="a"}', values: '0x15 1x15'}
    alert_rule_test:
      - {eval_time: 10m, alertname: DoorbusterPanic}
      - eval_time: 25m
        alertname: DoorbusterPanic
        exp_alerts:
          - exp_labels: {instance: a, severity: page}
            exp_annotations: {summary: "a has met a bug, which has failed a request, a batch or a job's pass"}
  - interval: 1m
    input_series:
      - {series: 'doorbuster_store_up{store="redis"}', values: '1x10 stale'}
    alert_rule_test:
      - {eval_time: 10m, alertname: DoorbusterNoWorker}
      - eval_time: 25m
        alertname: DoorbusterNoWorker
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: "No worker is running, so nothing is paid and no hold expires"}
  - interval: 1m
    input_series:
      - {series: 'doorbuster_journal_age_seconds', values: '1x10 60+60x20'}
    alert_rule_test:
      - {eval_time: 10m, alertname: DoorbusterJournalBacklog}
      - eval_time: 25m
        alertname: DoorbusterJournalBacklog
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: "Orders that were answered 202 are not reaching Postgres"}
  - interval: 1m
    input_series:
      - {series: 'doorbuster_outbox_age_seconds{queue="stock"}', values: '5x10 90+60x20'}
    alert_rule_test:
      - {eval_time: 10m, alertname: DoorbusterOutboxBacklog}
      - eval_time: 25m
        alertname: DoorbusterOutboxBacklog
        exp_alerts:
          - exp_labels: {queue: stock, severity: page}
            exp_annotations: {summary: "The stock queue is over a minute behind"}
  - interval: 1m
    input_series:
      - {series: 'doorbuster_payment_steps_total{result="settled"}', values: '0+100x30'}
      - {series: 'doorbuster_payment_steps_total{result="retry"}', values: '0+1x10 10+50x20'}
    alert_rule_test:
      - {eval_time: 10m, alertname: DoorbusterRetryRate}
      - eval_time: 25m
        alertname: DoorbusterRetryRate
        exp_alerts:
          - exp_labels: {severity: warn}
            exp_annotations: {summary: "Over a tenth of payment steps have to be repeated"}
  - interval: 1m
    input_series:
      - {series: 'doorbuster_breaker_open', values: '0x10 1x20'}
    alert_rule_test:
      - {eval_time: 10m, alertname: DoorbusterBreakerOpen}
      - eval_time: 25m
        alertname: DoorbusterBreakerOpen
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: "The payment provider is failing, and orders are waiting"}
  - interval: 1m
    input_series:
      - {series: 'doorbuster_audit_stuck', values: '0x10 2x20'}
    alert_rule_test:
      - {eval_time: 10m, alertname: DoorbusterStuckOrders}
      - eval_time: 25m
        alertname: DoorbusterStuckOrders
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: "The audit found orders or queues that are long overdue"}
  - interval: 1m
    input_series:
      - {series: 'doorbuster_dead_letters', values: '0x10 1x20'}
    alert_rule_test:
      - {eval_time: 10m, alertname: DoorbusterDeadLetters}
      - eval_time: 25m
        alertname: DoorbusterDeadLetters
        exp_alerts:
          - exp_labels: {severity: warn}
            exp_annotations: {summary: "Dead letters are waiting for an admin"}
  - interval: 1m
    input_series:
      - {series: 'doorbuster_audit_ok', values: '1x10 0x20'}
    alert_rule_test:
      - {eval_time: 10m, alertname: DoorbusterAuditFailed}
      - eval_time: 25m
        alertname: DoorbusterAuditFailed
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: "The audit found a violation"}
  - interval: 1m
    input_series:
      - {series: 'doorbuster_account_refusals_total{code="testmode_charges_only"}', values: '0x10 12+12x20'}
    alert_rule_test:
      - {eval_time: 10m, alertname: DoorbusterAccountRefused}
      - eval_time: 12m
        alertname: DoorbusterAccountRefused
        exp_alerts:
          - exp_labels: {code: testmode_charges_only, severity: page}
            exp_annotations: {summary: "The payment provider refuses the shop's account with testmode_charges_only, and orders are waiting"}
  - interval: 1m
    input_series:
      - {series: 'doorbuster_payment_tries_total{outcome="paid"}', values: '0+90x10 950+50x20'}
      - {series: 'doorbuster_payment_tries_total{outcome="failed"}', values: '0+10x10 150+50x20'}
    alert_rule_test:
      - {eval_time: 10m, alertname: DoorbusterFailedPayments}
      - eval_time: 25m
        alertname: DoorbusterFailedPayments
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: "Over three in ten tries to pay fail"}
  - interval: 1m
    input_series:
      - {series: 'doorbuster_guard_failed_open_total', values: '0x10 50+50x20'}
    alert_rule_test:
      - {eval_time: 10m, alertname: DoorbusterGuardFailingOpen}
      - eval_time: 14m
        alertname: DoorbusterGuardFailingOpen
        exp_alerts:
          - exp_labels: {severity: warn}
            exp_annotations: {summary: "The guard cannot ask Redis, and lets requests pass uncounted"}
  - interval: 1m
    input_series:
      - {series: 'doorbuster_full_audit_age_seconds', values: '258500+60x30'}
    alert_rule_test:
      - {eval_time: 10m, alertname: DoorbusterFullAuditOverdue}
      - eval_time: 15m
        alertname: DoorbusterFullAuditOverdue
        exp_alerts:
          - exp_labels: {severity: warn}
            exp_annotations: {summary: "No full audit has finished for three days"}
  - interval: 1m
    input_series:
      - {series: 'doorbuster_beacon_wait_seconds', values: '0 0 3 63 123'}
    alert_rule_test:
      - {eval_time: 2m, alertname: DoorbusterDrawWaitsForBeacon}
      - eval_time: 3m
        alertname: DoorbusterDrawWaitsForBeacon
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: "A draw is waiting for drand, and nobody in its line can buy"}
  - interval: 1m
    input_series:
      - {series: 'doorbuster_room_waiting{room="shop"}', values: '40x40'}
      - {series: 'doorbuster_room_arrivals_total{how="from_line"}', values: '0+5x15 75x25'}
    alert_rule_test:
      - {eval_time: 20m, alertname: DoorbusterRoomIsStuck}
      - eval_time: 35m
        alertname: DoorbusterRoomIsStuck
        exp_alerts:
          - exp_labels: {severity: warn, room: shop}
            exp_annotations: {summary: "People wait in the room shop, and nobody has gone in for a while"}
