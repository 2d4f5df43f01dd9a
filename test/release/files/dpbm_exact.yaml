version: 1
fleet:
  robots: [ant, bee, cat]
  name: team
  topology: path
problem:
  loss: huber
  options:
    delta: 1.0
  regularizer:
    l1: 0.01
    l2: 0.0
    lower: null
    upper: null
    radius: null
  regularizers: {}
  data:
    path: rows.csv
    scenario: null
    live: false
    window: 10000
    features: null
    label: -1
    positive: null
    ignore: []
    missing: error
    scale: none
    intercept: false
    split: round_robin
    format: null
    encoding: null
    delimiter: null
    decimal: null
    header: null
algorithm:
  method: dpbm_exact
  model: polyak_cutting_plane
  cuts: 10
  alpha: auto
  step_size: backtracking
  batch_size: null
  relaxation: 0.5
run:
  mode: async
  rate_hz: 20.0
  max_updates: 12
  tolerance: 1.0e-06
  timeout: null
  record: true
  seed: 0
  neighbour_timeout: 10.0
  monitor_every: 10
  checkpoint: null
  processes: null
network:
  delay: [0.0, 0.08]
  loss: 0.1
  burst: 1.0
  slow: {}
  links: []
  stops: []
