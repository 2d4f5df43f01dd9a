# Four robots cross a field and meet on the way. The hauler is heavy, so others come to it.
version: 1
fleet:
  name: planning
  robots: [scout, hauler, drone, crawler]
  topology: shared
problem:
  loss: objective.py:Path
  options:            # metres, and each meeting's time as a share of the journey
    scout: {start: [0, 20], goal: [60, 24], effort: 1, meets: {handover: 0.3, briefing: 0.75}}
    hauler: {start: [0, 8], goal: [60, 10], effort: 6, meets: {handover: 0.3, refuel: 0.55}}
    drone: {start: [4, 32], goal: [56, 34], effort: 0.5, meets: {briefing: 0.75}}
    crawler: {start: [6, -4], goal: [58, -2], effort: 2, meets: {refuel: 0.55}}
run:
  rate_hz: 50
