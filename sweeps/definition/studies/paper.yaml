# The thirteen test sets of Godinho and Dias (2012), on a fitted reconstruction of their generator.
instances: 100
regimes: [rights, no_rights]
scenarios:
  set-1: {}
  set-2: {sites: 36}
  set-3: {sites: 24}
  set-4: {sites: 12}
  set-5: {sites_2: 36}
  set-6: {sites_2: 24}
  set-7: {sites_2: 12}
  set-8: {budget_2: 750}
  set-9: {budget_2: 500}
  set-10: {budget_2: 250}
  set-11: {mean_cost: 175}
  set-12: {mean_cost: 262.5}
  set-13: {mean_cost: 525}
