# Prometheus alert rules. docs/operations.md says what to do about each.
groups:
  - name: wasaga
    rules:
      - alert: WasagaDown
        expr: up{job=~".*wasaga.*"} == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} does not answer"}
      - alert: WasagaNotReady
        expr: wasaga_ready == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} is not ready; /ready says why"}
      - alert: WasagaNATSDisconnected
        expr: wasaga_nats_connected == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} has lost NATS, so steps wait"}
      - alert: WasagaCompensationFailed
        expr: sum by (tenant, saga) (wasaga_sagas{status="COMPENSATION_FAILED"}) > 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "{{ $value }} instances of {{ $labels.saga }} could not be undone"}
      - alert: WasagaSuspended
        expr: sum by (tenant, saga) (wasaga_sagas{status="SUSPENDED"}) > 0
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "{{ $value }} instances of {{ $labels.saga }} wait for an operator"}
      - alert: WasagaDeadLetters
        expr: sum by (tenant) (wasaga_dead_letters) > 0
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "{{ $value }} dead letters wait to be redriven or discarded"}
      - alert: WasagaBreakerOpen
        expr: max by (tenant, upstream) (wasaga_breaker_state) > 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "The upstream {{ $labels.upstream }} keeps failing"}
      - alert: WasagaEffectErrors
        expr: sum by (tenant, effect) (rate(wasaga_effect_seconds_count{outcome=~"error|timeout"}[5m])) / sum by (tenant, effect) (rate(wasaga_effect_seconds_count[5m])) > 0.2
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Over a fifth of the attempts at {{ $labels.effect }} fail"}
      - alert: WasagaConsumerLag
        expr: max by (stream, consumer) (wasaga_consumer_lag) > 1000
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.consumer }} is {{ $value }} messages behind"}
      - alert: WasagaOutboxBacklog
        expr: wasaga_outbox_depth > 10000
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} owes {{ $value }} steps and messages"}
      - alert: WasagaTimersLate
        expr: wasaga_timer_lag_seconds > 30
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Timers on {{ $labels.instance }} are {{ $value }} s late"}
      - alert: WasagaTimersOverrun
        expr: increase(wasaga_timers_overrun_total[15m]) > 0
        labels: {severity: critical}
        annotations: {summary: "Timers on {{ $labels.instance }} fired ahead of events or results that may have come in time"}
      - alert: WasagaSlowCommits
        expr: histogram_quantile(0.99, sum by (le, instance) (rate(wasaga_commit_seconds_bucket[5m]))) > 0.5
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "The disk of {{ $labels.instance }} is slow"}
      - alert: WasagaStoreNearlyFull
        expr: wasaga_store_bytes / wasaga_store_limit_bytes > 0.7
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "The store of {{ $labels.instance }} refuses new work at 80% of store.max_size"}
      - alert: WasagaDiskNearlyFull
        expr: wasaga_disk_free_bytes < 2^30
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} has under 1 GiB of disk left"}
      - alert: WasagaReloadRefused
        expr: increase(wasaga_reloads_total{outcome="refused"}[15m]) > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} refused its manifest, and would not start with it"}
