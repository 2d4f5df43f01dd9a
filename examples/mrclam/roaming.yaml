# Five real robots map 15 landmarks, and talk only while they are within 1 m of each other.
# First write their sightings and paths: python sightings.py DATA_FOLDER data
version: 1
fleet:
  name: mrclam
  robots: [robot_1, robot_2, robot_3, robot_4, robot_5]
  topology: complete
  relay: true
problem:
  loss: landmarks
  options:
    landmarks: [6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20]
    delta: 0.2
  data: {path: "data/{robot}.csv"}
algorithm:
  method: dpbm_exact
run:
  rate_hz: 5
  neighbour_timeout: null
network:
  radio: {range: 1.0, paths: "data/{robot}_path.csv"}
