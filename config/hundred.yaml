# A large fleet that needs no download: 100 robots map 20 landmarks.
version: 1
fleet:
  robots: 100
  topology: random
problem:
  loss: landmarks
  options: {landmarks: 20, delta: 0.3}
  data: {scenario: survey}
algorithm:
  method: dpbm_exact
run:
  rate_hz: 5
  tolerance: 1e-4
