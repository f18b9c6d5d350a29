"""China's 375 cities and the travel among them (Li and others, 2020), from public data that is not shipped."""

import os
from pathlib import Path

import pandas as pd

DATA = Path(os.environ.get("SEIRKIT_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"), "china")


def cities() -> pd.DataFrame:
    """The census has the populations where it can, since some of the travel study's are wrong."""
    table = pd.read_csv(DATA / "li2020_cities.csv", dtype={"code": str, "province_code": str})
    census = pd.read_csv(DATA / "cities.csv", dtype={"code": str}).set_index("code").population_2020
    return table.assign(region=table.name, population=table.code.map(census).fillna(table.population))


def flows() -> pd.DataFrame:
    """Its 14 days are taken as 10 to 23 January 2020."""
    table = pd.read_csv(DATA / "li2020_city_flows.csv.gz").set_axis(
        ["day", "origin", "destination", "travellers"], axis=1
    )
    return table.assign(date=pd.Timestamp("2020-01-09") + pd.to_timedelta(table.pop("day"), "D"))
