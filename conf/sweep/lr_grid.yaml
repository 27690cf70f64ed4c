# @package _global_
# A grid over the learning rate, as in the paper; the least evaluation regret wins.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      optimizer.lr: 1e-5,1e-4,1e-3,1e-2,1e-1
