# @package _global_
problem:
  name: files
  family: files
  seed: 0
  path: null # a folder of MPS or LP files, or the .cor file of an SMPS program
  upper: null # name patterns of the upper variables, where * and ? are special; none for SMPS

data: # null: a share of the files, or for SMPS a size that suits the scale
  train: null
  eval: null
  calibration: null
  test: null

labels:
  effort: 40
  time_limit: 10

policy:
  effort: 40

optimizer:
  lr: 0.01

trainer:
  batch_size: 8
  max_epochs: ${by_scale:3,8,20}

baselines:
  instances: 3
  time_limit: 30
