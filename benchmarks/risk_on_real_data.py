"""How well predicted imports from Wuhan rank China's cities by their confirmed cases on 15 February 2020."""

import warnings

import pandas as pd
from cities import DATA, cities, flows

import seirkit as sk

warnings.simplefilter("ignore", sk.SeirkitWarning)
places = cities()
model = sk.load_model("zhao-he-zhao-network").updated(
    regions={
        "table": places[["region", "population", "lat", "lon"]],
        "set": {"Wuhan": {"Z": 2, "I": 1}},
        # Travel is known only from 10 January, and ended with the lockdown.
        "bans": [{"until": "2020-01-10"}, {"from": "2020-01-24"}],
        "unlisted": "stop",
    }
)
table = places.set_index("region")
for name, travel in {
    "real travel": flows(),
    "gravity": {"estimate": "gravity", "routes": 375},
    "radiation": {"estimate": "radiation", "routes": 375},
}.items():
    table[name] = sk.risk(model.updated(regions={"flows": travel}), days=47).table.set_index("region").imported
official = pd.read_csv(DATA / "cities_official_jan20_feb29.csv.gz").query("date == '2020-02-15'")
table = (
    table.assign(confirmed=table.name_zh.map(official.set_index("city_zh").confirmed))
    .drop("Wuhan")
    .dropna(subset="confirmed")
)
scopes = {"with Hubei": table, "without": table[table.province_code != "420000"]}
predictors = ["real travel", "gravity", "radiation", "population"]
print(
    pd.DataFrame(
        {
            f"{name} ({len(rows)})": rows[predictors].corrwith(rows.confirmed, method="spearman")
            for name, rows in scopes.items()
        }
    ).round(2)
)
