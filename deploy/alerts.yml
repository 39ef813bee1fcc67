# Prometheus alert rules. docs/operate/runbook.md says what to do about each.
# Every worker reports the fleet's gauges, hence the max().
groups:
  - name: doorbuster
    rules:
      - alert: DoorbusterJobNotRunning
        # Allow more than five minutes if you have set an interval longer than that.
        expr: time() - max by (instance, task) (doorbuster_job_last_success_timestamp_seconds{task!="jwks"}) > 300
        labels: {severity: page}
        annotations: {summary: "{{ $labels.instance }} has not finished the job {{ $labels.task }} for five minutes"}
      - alert: DoorbusterPanic
        expr: sum by (instance) (increase(doorbuster_panics_total[15m])) > 0
        labels: {severity: page}
        annotations: {summary: "{{ $labels.instance }} has met a bug, which has failed a request, a batch or a job's pass"}
      - alert: DoorbusterNoWorker
        expr: absent(doorbuster_store_up)
        for: 2m
        labels: {severity: page}
        annotations: {summary: "No worker is running, so nothing is paid and no hold expires"}
      - alert: DoorbusterJournalBacklog
        expr: max(doorbuster_journal_age_seconds) > 10
        for: 1m
        labels: {severity: page}
        annotations: {summary: "Orders that were answered 202 are not reaching Postgres"}
      - alert: DoorbusterOutboxBacklog
        expr: max by (queue) (doorbuster_outbox_age_seconds) > 60
        for: 1m
        labels: {severity: page}
        annotations: {summary: "The {{ $labels.queue }} queue is over a minute behind"}
      - alert: DoorbusterRetryRate
        expr: sum(rate(doorbuster_payment_steps_total{result=~"retry|later"}[5m])) / sum(rate(doorbuster_payment_steps_total[5m])) > 0.1
        for: 5m
        labels: {severity: warn}
        annotations: {summary: "Over a tenth of payment steps have to be repeated"}
      - alert: DoorbusterBreakerOpen
        expr: max(doorbuster_breaker_open) == 1
        for: 1m
        labels: {severity: page}
        annotations: {summary: "The payment provider is failing, and orders are waiting"}
      - alert: DoorbusterAccountRefused
        expr: sum by (code) (increase(doorbuster_account_refusals_total[5m])) > 0
        labels: {severity: page}
        annotations: {summary: "The payment provider refuses the shop's account with {{ $labels.code }}, and orders are waiting"}
      - alert: DoorbusterFailedPayments
        # Some cards always fail. Set the share a little above what is usual for your shop.
        expr: >-
          sum(increase(doorbuster_payment_tries_total{outcome="failed"}[5m])) >= 10 and
          sum(increase(doorbuster_payment_tries_total{outcome="failed"}[5m])) / sum(increase(doorbuster_payment_tries_total[5m])) > 0.3
        labels: {severity: page}
        annotations: {summary: "Over three in ten tries to pay fail"}
      - alert: DoorbusterStuckOrders
        expr: max(doorbuster_audit_stuck) > 0
        labels: {severity: page}
        annotations: {summary: "The audit found orders or queues that are long overdue"}
      - alert: DoorbusterGuardFailingOpen
        expr: sum(rate(doorbuster_guard_failed_open_total[5m])) > 0
        for: 1m
        labels: {severity: warn}
        annotations: {summary: "The guard cannot ask Redis, and lets requests pass uncounted"}
      - alert: DoorbusterDrawWaitsForBeacon
        expr: max(doorbuster_beacon_wait_seconds) > 30
        labels: {severity: page}
        annotations: {summary: "A draw is waiting for drand, and nobody in its line can buy"}
      - alert: DoorbusterDeadLetters
        expr: max(doorbuster_dead_letters) > 0
        labels: {severity: warn}
        annotations: {summary: "Dead letters are waiting for an admin"}
      - alert: DoorbusterAuditFailed
        expr: min(doorbuster_audit_ok) == 0
        labels: {severity: page}
        annotations: {summary: "The audit found a violation"}
      - alert: DoorbusterFullAuditOverdue
        # It may wait a second day for a quiet moment.
        expr: min(doorbuster_full_audit_age_seconds) > 3 * 86400
        labels: {severity: warn}
        annotations: {summary: "No full audit has finished for three days"}
      - alert: DoorbusterRoomIsStuck
        expr: max by (room) (doorbuster_room_waiting) > 0 unless on () sum(increase(doorbuster_room_arrivals_total[5m])) > 0
        for: 10m
        labels: {severity: warn}
        annotations: {summary: "People wait in the room {{ $labels.room }}, and nobody has gone in for a while"}
