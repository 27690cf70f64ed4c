# @package _global_
# Optuna minimises the evaluation regret. Needs the `optuna` extra.
defaults:
  - override /hydra/sweeper: optuna

hydra:
  mode: MULTIRUN
  sweeper:
    direction: minimize
    n_trials: 20
    n_jobs: 1
    storage: null # the plugin's Optuna is too old for MLflow's SQLAlchemy
    sampler:
      seed: 0
    params:
      optimizer.lr: tag(log, interval(1e-4, 1e-1))
      optimizer.weight_decay: tag(log, interval(1e-4, 1.0))
      trainer.batch_size: choice(16, 32, 64)
