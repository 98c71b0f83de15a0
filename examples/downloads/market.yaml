customers:
  file: centroids.txt
  where: {COUNTYFP: "001"}
  id: [STATEFP, COUNTYFP, TRACTCE]
  longitude: LONGITUDE
  latitude: LATITUDE
  weight: {file: income.csv, id: GEO_ID, column: B19025_001E}
  suppressed: ["-"]
sites:
  - file: export.geojson
    where: {shop: supermarket}
    id: id
    trading: true
    owner: brand
    players: [Redco, Bluco]
  - file: export.geojson
    where: {shop: vacant}
    id: id
decay: {kind: linear, reach: 4000}
cost: 1
budget: [2, 2]
