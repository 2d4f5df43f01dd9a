# The paper's setting: l1-regularized logistic regression on Covertype, on a ring of 20 robots.
# docs/reproduction.md says where to get the data. To use a copy that lies elsewhere:
#   dpbm run config/covertype.yaml --set problem.data.path=PATH
version: 1
fleet:
  robots: 20
  topology: ring
problem:
  loss: logistic
  regularizer: {l1: 1e-3}
  data:
    path: covtype.data.gz
    positive: 2
    scale: minmax
    split: round_robin
algorithm:
  method: dpbm
  model: polyak_cutting_plane
  cuts: 10
  alpha: 20
  step_size: backtracking
run:
  mode: async
  rate_hz: 5
  max_updates: 150
  tolerance: 0
