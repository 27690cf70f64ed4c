# @package _global_
problem:
  name: scheduling
  family: scheduling
  seed: 0 # unused: θ holds all that is drawn
  tasks: ${by_scale:10,40,50} # at scale tiny, default, paper
  scenarios: ${by_scale:4,20,50}
  vehicle_cost: 1000
  delay_cost: 2 # per minute of a task's mean delay
  side: 50 # of the square city, in minutes of travel
  districts: ${by_scale:2,5,5} # along each side
  periods: 24 # congestion changes once a period
  period: 60 # minutes
  begin: ${by_scale:[360,720],[360,1200],[360,1200]} # a task's start time
  stretch: [1.2, 1.6] # its duration over its length
  task_mu: [1, 3] # μ and σ of its lognormal start delay
  task_sigma: [0.8, 1.2]
  district_mu: [0.8, 1.2] # district congestion = carry_over · last period's + a lognormal
  district_sigma: [0.4, 0.6]
  carry_over: 0.5
  city_growth: 0.1 # city congestion = (last period's + city_growth) · a lognormal
  city_mu: 0.02
  city_sigma: 0.05

data:
  train: ${by_scale:96,1000,600} # at paper scale a θ takes 272 kB
  eval: ${by_scale:16,300,100} # labels are cheap, and the bound's predictor learns from these

labels:
  time_limit: 30

policy:
  effort: ${by_scale:6,84,52} # a round of the search is 1 + tasks / 2

model:
  embedding: 0 # a row is another link in every instance

trainer:
  max_epochs: ${by_scale:5,10,10}

baselines:
  instances: ${by_scale:3,4,10}
  time_limit: ${by_scale:100,10,100}
