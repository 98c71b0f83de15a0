# The invented town with six shops of other brands, and an invented survey of 640 trips to them.
choice: proportional
sites:
  - {file: shops.csv, id: shop, x: x_km, y: y_km, attractiveness: area, trading: true}
  - {file: sites.csv, id: site, x: x_km, y: y_km, attractiveness: 500, cost: rent, where: {owner: ""}}
customers: {file: customers.csv, id: block, x: x_km, y: y_km, weight: households}
trips: {file: trips.csv, site: shop, customer: block, trips: trips}
decay: {kind: power, exponent: 2}
budget: [100, 100]
