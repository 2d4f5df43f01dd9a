# Ten robots charge from a supply of 12 kW. Hours count from noon.
version: 1
fleet:
  name: charging
  robots: 10
problem:
  loss: objective.py:Charging
  budgets:
    power: {at_most: 12}
  options:
    tariff: [0.24, 0.23, 0.24, 0.27, 0.32, 0.38, 0.41, 0.39, 0.33, 0.27, 0.21, 0.17,
             0.14, 0.12, 0.11, 0.12, 0.14, 0.19, 0.27, 0.34, 0.35, 0.31, 0.28, 0.25]
    wear: 0.04
    # The hours at which it docks and leaves, the kWh that it needs, and its charger's kW.
    robot_0: [0, 18, 14, 3.7]
    robot_1: [5, 19, 11, 3.7]
    robot_2: [6, 20, 18, 7.4]
    robot_3: [8, 22, 9, 2.3]
    robot_4: [2, 14, 12, 3.7]
    robot_5: [10, 24, 16, 7.4]
    robot_6: [7, 17, 8, 2.3]
    robot_7: [4, 21, 20, 7.4]
    robot_8: [11, 23, 10, 3.7]
    robot_9: [1, 16, 13, 3.7]
run:
  rate_hz: 50
