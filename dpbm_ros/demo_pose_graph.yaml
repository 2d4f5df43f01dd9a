# Four robots circle overlapping blocks. Each starts in a frame of its own, and its odometry drifts.
version: 1
fleet:
  robots: 4
problem:
  loss: pose_graph
  data: {scenario: survey}
run:
  timeout: 300
network:
  delay: [0, 0.02]
  loss: 0.05
