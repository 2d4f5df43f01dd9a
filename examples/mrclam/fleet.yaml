# Five real robots map 15 landmarks from sightings that arrive while they drive.
version: 1
fleet:
  name: mrclam
  robots: [robot_1, robot_2, robot_3, robot_4, robot_5]
  topology: ring
problem:
  loss: landmarks
  options:
    landmarks: [6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20]
    delta: 0.2
  data: {live: true, window: 5000}
algorithm:
  method: dpbm_exact
run:
  rate_hz: 50
