defaults:
  - default

solvers: [highs, scip, gurobi]
first_solutions: [1, 3]
time_multiples: [1, 10, 100]
