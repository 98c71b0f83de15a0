# All five regimes side by side, on the paper's sets that vary the sites and player 2's budget.
instances: 100
regimes: [rights, no_rights, overbid, sequential, central]
scenarios:
  set-1: {}
  set-2: {sites: 36}
  set-3: {sites: 24}
  set-4: {sites: 12}
  set-8: {budget_2: 750}
  set-9: {budget_2: 500}
  set-10: {budget_2: 250}
grid:
  overbid: [1.25, 1.5, 2]
