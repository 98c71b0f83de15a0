# What each place in the order of rights is worth, among two to five franchisees on test set 1.
instances: 100
regimes: [rights, no_rights]
base: {players: 5}
scenarios:
  two: {budget_3: 0, budget_4: 0, budget_5: 0}
  three: {budget_4: 0, budget_5: 0}
  four: {budget_5: 0}
  five: {}
