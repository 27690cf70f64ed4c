# @package _global_
# One process and one epoch, for a debugger.
jobs: 1

trainer:
  max_epochs: 1

baselines:
  instances: 0
