# The cheap baselines always run. These keys choose the general solvers' runs.
solvers: ["${solver.name}"] # to optimality, timed beside the policy
first_solutions: [] # each solver stopped at these solutions
time_multiples: [] # each solver given these multiples of the policy's time
instances: ${by_scale:3,10,10} # of the test split; 0 skips the solvers
gap: 1.0e-4
time_limit: 100 # seconds an instance
cache: true # reuse solver runs that were timed earlier on this machine
