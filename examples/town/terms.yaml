market: franchise.yaml
instances: 20
regimes: [rights, no_rights]
base: {demand_noise: 0.2}
grid:
  royalty: [0.04, 0.06, 0.08, 0.09, 0.10, 0.11]
  territory: [0, 1.5]
