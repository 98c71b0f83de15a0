# The invented town, if its households and rents are known only roughly.
market: market.yaml
instances: 30
base: {demand_noise: 0.2, cost_noise: 0.1}
grid:
  budget_2: [60, 100, 140]
  reach: [2, 2.5, 3]
