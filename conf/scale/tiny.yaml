# @package _global_
# Seconds, for tests.
scale:
  name: tiny

data:
  train: 96
  eval: 16
  calibration: 20
  test: 16

trainer:
  max_epochs: 5
