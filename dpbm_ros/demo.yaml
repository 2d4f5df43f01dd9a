# Six robots each sight a part of 14 landmarks, with noise and outliers, and map them together.
version: 1
fleet:
  robots: 6
  topology: ring
problem:
  loss: landmarks
  options: {landmarks: 14, delta: 0.3}
  data: {scenario: survey}
algorithm:
  method: dpbm_exact
run:
  rate_hz: 50
  tolerance: 1e-5
  timeout: 300
network:
  delay: [0, 0.02]
  loss: 0.05
