# Set 1, with customers who go from the nearest facility to ever less choosy.
#
# In every scenario each customer spends its whole weight, so only the split differs. The paper's
# demand, which falls with distance, would mix a change in the market's size into the comparison.
# `nearest` is the limit of both families: of logit as reach falls, and of Huff's rule as the
# exponent grows.
instances: 100
regimes: [rights, no_rights]
scenarios:
  nearest: {decay: step, reach: 1000}
  logit-0.025: {choice: proportional, decay: exponential, reach: 0.025}
  logit-0.05: {choice: proportional, decay: exponential, reach: 0.05}
  logit-0.1: {choice: proportional, decay: exponential, reach: 0.1}
  logit-0.2: {choice: proportional, decay: exponential, reach: 0.2}
  logit-0.4: {choice: proportional, decay: exponential, reach: 0.4}
  logit-0.8: {choice: proportional, decay: exponential, reach: 0.8}
  huff-32: {choice: proportional, decay: power, exponent: 32}
  huff-16: {choice: proportional, decay: power, exponent: 16}
  huff-8: {choice: proportional, decay: power, exponent: 8}
  huff-4: {choice: proportional, decay: power, exponent: 4}
  huff-2: {choice: proportional, decay: power, exponent: 2}
  huff-1: {choice: proportional, decay: power, exponent: 1}
