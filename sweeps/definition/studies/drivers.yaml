# What drives the worth of the rights: every parameter of the paper's markets, drawn at random.
instances: 4000
regimes: [rights, no_rights]
sample:
  # The four that the paper varies, over its ranges.
  sites: {integers: [12, 48]}
  sites_2_share: {uniform: [0.25, 1]}
  budget_2: {uniform: [250, 1000]}
  mean_cost: {loguniform: [175, 525]}
  # Those that it holds fixed, around their values in test set 1.
  budget_1: {uniform: [750, 1250]}
  nodes: {integers: [50, 150]}
  reach: {uniform: [0.3, 0.7]}
  link_probability: {uniform: [0.1, 0.5]}
  cost_spread: {uniform: [0.25, 0.75]}
  mean_demand: {uniform: [50, 95]}
  demand_spread: {uniform: [0.25, 0.75]}
  royalty_1: {uniform: [0, 0.1]}
  royalty_2: {uniform: [0, 0.1]}
