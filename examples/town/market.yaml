# An invented town: every name and number here and in the two tables is made up.
sites: {file: sites.csv, id: site, x: x_km, y: y_km, cost: rent, available_2: open_to_2, owner: owner}
customers: {file: customers.csv, id: block, x: x_km, y: y_km, weight: households}
decay: {kind: linear, reach: 2.5}    # km, like the coordinates
budget: [100, 100]
royalty: [0.05, 0.05]
