# Prometheus rules for spallcast: name this file under `rule_files`. docs/monitoring.md explains them.
groups:
  - name: spallcast
    rules:
      - record: model_version:spallcast_moving:increase1h
        expr: sum by (model, version) (increase(spallcast_moving_total[1h]))
      - record: model_version:spallcast_checked:increase1h
        expr: sum by (model, version) (increase(spallcast_checked_total[1h]))

      # Of windows like the training runs', a tenth at most are unfamiliar.
      - alert: SpallcastDrift
        expr: |
          sum by (model, version) (increase(spallcast_unfamiliar_total[1h]))
            / (model_version:spallcast_moving:increase1h >= 1000) > 0.25
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The windows sent to {{ $labels.model }} {{ $labels.version }} are unlike its training runs.
          description: Check the callers' units, time step and noise. If those are right, train on such runs.

      - alert: SpallcastLostCoverage
        expr: |
          sum by (model, version) (increase(spallcast_held_total[1h]))
            / (model_version:spallcast_checked:increase1h >= 1000) < 0.8
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The 90 % ellipses of {{ $labels.model }} {{ $labels.version }} hold under 0.8 of the swept rows.
          description: Its bands are too narrow for these runs. Judge it on them with `spallcast evaluate`.

      # The wait lets a copy finish.
      - alert: SpallcastReloadFailed
        expr: spallcast_bundles_failing > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A bundle on {{ $labels.instance }} cannot be served.
          description: What was served stays in service. The server's log names the folder and the cause.
