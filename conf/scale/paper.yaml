# @package _global_
# The paper's instance sizes.
scale:
  name: paper

data:
  train: 4000
  eval: 100
  calibration: 100
  test: 100

trainer:
  max_epochs: 20
