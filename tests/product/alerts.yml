# For `promtool test rules`. Each series has a value a minute.
rule_files: [../../deploy/alerts.yml]
tests:
  - name: drift is seen among many cells at rest, and not in a few windows
    interval: 1m
    input_series:
      - {series: 'spallcast_cases_total{model="m", version="stale"}', values: 0+100000x30}
      - {series: 'spallcast_moving_total{model="m", version="stale"}', values: 0+100x30}
      - {series: 'spallcast_unfamiliar_total{model="m", version="stale"}', values: 0+40x30}
      - {series: 'spallcast_moving_total{model="m", version="fresh"}', values: 0+100x30}
      - {series: 'spallcast_unfamiliar_total{model="m", version="fresh"}', values: 0+12x30}
      - {series: 'spallcast_moving_total{model="m", version="idle"}', values: 0+2x30}
      - {series: 'spallcast_unfamiliar_total{model="m", version="idle"}', values: 0+2x30}
    promql_expr_test:
      - expr: sum by (alertname, version) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{alertname="SpallcastDrift", version="stale"}', value: 1}]

  - name: lost coverage is summed over replicas, and outlasts a restart
    interval: 1m
    input_series:
      - {series: 'spallcast_checked_total{model="m", version="stale", instance="a"}', values: 0+30x15 0+30x14}
      - {series: 'spallcast_held_total{model="m", version="stale", instance="a"}', values: 0+20x15 0+20x14}
      - {series: 'spallcast_checked_total{model="m", version="stale", instance="b"}', values: 0+30x30}
      - {series: 'spallcast_held_total{model="m", version="stale", instance="b"}', values: 0+22x30}
      - {series: 'spallcast_checked_total{model="m", version="fresh"}', values: 0+100x30}
      - {series: 'spallcast_held_total{model="m", version="fresh"}', values: 0+88x30}
    promql_expr_test:
      - expr: sum by (alertname, version) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{alertname="SpallcastLostCoverage", version="stale"}', value: 1}]

  - name: a bundle that stays corrupt is reported, and one that was being copied is not
    interval: 1m
    input_series:
      - {series: 'spallcast_bundles_failing{instance="corrupt"}', values: 0 1+0x9}
      - {series: 'spallcast_bundles_failing{instance="copying"}', values: 0+0x8 1 1}
    promql_expr_test:
      - expr: sum by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples: [{labels: '{alertname="SpallcastReloadFailed", instance="corrupt"}', value: 1}]
