name: cost
samples: 4 # perturbed decisions an instance
noise: 0.1 # in units of the network's output
