"""One tiny market as tables of every kind, and the keys that name them."""

from pathlib import Path

from sweeps import market_from_tables

FILES = {
    "sites": "id,x,y,rent,rent_2,free,held\nNO,0,0,5,7,yes,\n007,3,0,6,,No,2\n",
    "customers": "id,people,x,y\n01.10,100,0,4\nb,10,3,0\n",
    "long": "site,customer,km\n007,b,4\nNO,01.10,1\n007,01.10,3\nNO,b,2\n",
    "wide": ",b,01.10\n007,4,3\nNO,2,1\n",
    "links": "a,b,km\n01.10,NO,1\nNO,b,2\n01.10,bend,1.5\nbend,007,1.5\n007,b,4\n",
}
SITES = {"file": "sites.csv", "id": "id"}
CUSTOMERS = {"file": "customers.csv", "id": "id", "weight": "people"}
LONG = {"file": "long.csv", "site": "site", "customer": "customer", "distance": "km"}
WIDE = {"distances": {"file": "wide.csv", "rows": "sites"}}
XY = {"x": "x", "y": "y"}
DEGREES = {"longitude": "x", "latitude": "y"}
KEYS = {
    "sites": SITES,
    "customers": CUSTOMERS,
    "distances": LONG,
    "decay": {"kind": "step", "reach": 3},
    "cost": 1,
    "budget": [1, 1],
}


def links(**options):
    keys = {"file": "links.csv", "from": "a", "to": "b", "length": "km"}
    return {"distances": None, "links": keys | options}


def placed(axes):
    return {"distances": None, "sites": SITES | axes, "customers": CUSTOMERS | axes}


def per_pair(table):
    return {"demand": table, "decay": None, "customers": CUSTOMERS | {"weight": None}}


def build(keys=None, **files):
    """The market above, with some keys and files replaced. It writes to the working folder."""
    for name, content in (FILES | files).items():
        Path(f"{name}.csv").write_text(content, encoding="utf-8")
    return market_from_tables(**KEYS | (keys or {}))


# A town that is large enough for its slips to stand out: id, longitude, latitude and people.
SHOPS = [("Quay", 5.31, 60.39), ("Hill", 5.35, 60.4), ("Park", 5.33, 60.37), ("Mill", 5.29, 60.38)]
HOMES = [
    (f"h{k}", round(5.28 + 0.021 * (k % 4), 4), round(60.365 + 0.017 * (k // 4), 4), 100 + 10 * k)
    for k in range(12)
]
LON_LAT = {"longitude": "lon", "latitude": "lat"}


def as_csv(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


def town(keys=None, shops=SHOPS, homes=HOMES, axes=LON_LAT, names="lon,lat", reach=2000):
    """That town, with some keys and rows replaced. It writes to the working folder."""
    plain = placed(axes) | {"decay": {"kind": "linear", "reach": reach}}
    files = {
        "sites": as_csv(f"id,{names}", shops),
        "customers": as_csv(f"id,{names},people", homes),
    }
    return build(plain | (keys or {}), **files)
