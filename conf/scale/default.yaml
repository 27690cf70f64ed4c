# @package _global_
# Minutes.
scale:
  name: default

data:
  train: 2000
  eval: 100
  calibration: 100
  test: 100

trainer:
  max_epochs: 20
