# @package _global_
# A problem of your own, written in Python.
problem:
  name: custom
  family: custom
  seed: 0 # draws a few example instances
  definition: null # FILE.py, FILE.py:NAME or MODULE:NAME
  history: null # a table of past θ, in place of the definition's sampler

data: # null: a share of the history, or with a sampler a size that suits the scale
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
