# Six robots divide four tasks. Ada and Bo stand in the same dock, so their costs tie.
version: 1
fleet:
  name: assignment
  robots: [ada, bo, cy, di, ed, flo]
problem:
  loss: objective.py:Assignment
  budgets:
    tasks: {exactly: 1}
  options:            # x and y, in metres
    tasks: [[6, 7], [7, 1], [16, 12], [24, 4]]
    ada: [2, 3]
    bo: [2, 3]
    cy: [12, 15]
    di: [21, 14]
    ed: [28, 9]
    flo: [17, 0]
run:
  rate_hz: 50
