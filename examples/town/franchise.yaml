# The invented town once more, with franchisees who open a shop only if it pays.
sites: {file: sites.csv, id: site, x: x_km, y: y_km, cost: rent, owner: owner}
customers: {file: customers.csv, id: block, x: x_km, y: y_km, weight: households}
decay: {kind: linear, reach: 2.5}
objective: profit
margin: 0.12       # of sales, before royalty and rent
royalty: [0.04, 0.04]
