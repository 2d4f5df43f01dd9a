# Four robots agree on a meeting point. The crawler cannot go east of x = 12.
version: 1
fleet:
  name: rendezvous
  robots: [scout, hauler, drone, crawler]
  topology: path
problem:
  loss: objective.py:TravelCost
  options:            # x, y, and the cost of a metre
    scout: [0, 0, 1]
    hauler: [30, 5, 2]
    drone: [18, 25, 0.5]
    crawler: [4, 16, 1]
  regularizers:
    crawler: {upper: [12, .inf]}
algorithm:
  method: dpbm_exact
run:
  rate_hz: 50
