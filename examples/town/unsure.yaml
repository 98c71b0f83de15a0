# The invented town, if the rival's budget, the rents and how far people go are unknown too.
market: market.yaml
instances: 400
base: {demand_noise: 0.2, cost_noise: 0.1}
sample:
  budget_2: {uniform: [60, 140]}
  cost_scale: {loguniform: [0.8, 1.25]}
  reach: {values: [2, 2.5, 3]}
