"""A simulated year of system prices beside the real one.

2024 is the year to which the fleet `gb-2024` was calibrated. 2023 changes only the demand file
and the fuel costs.
"""

import argparse
from datetime import date
from pathlib import Path

import pandas as pd

import cosim

# Yearly means in round figures: gas in GBP/MWh, and allowances plus price support in GBP/t.
FUEL = {2024: (28.0, 55.0), 2023: (34.0, 72.0)}


def statistics(market: pd.DataFrame) -> dict[str, float]:
    """The figures by which a year's `market` table is judged, by their labels."""
    price = market["sbp"]
    niv_mwh = market["niv_mwh"]
    return {
        "Mean, GBP/MWh": price.mean(),
        "SD, GBP/MWh": price.std(),
        **{f"Percentile {n}": price.quantile(n / 100) for n in (1, 50, 99)},
        "Negative, %": 100 * (price < 0).mean(),
        **{f"Autocorrelation, lag {n}": price.autocorr(n) for n in (1, 48)},
        "Long, %": 100 * (niv_mwh < 0).mean(),
        "SD of NIV, MWh": niv_mwh.std(),
        "Mean when short": price[niv_mwh > 0].mean(),
        "Mean when long": price[niv_mwh < 0].mean(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("demand", type=Path, help="a folder with NESO's demanddata_YYYY.csv")
    parser.add_argument("prices", type=Path, help="Elexon's system prices for both years")
    arguments = parser.parse_args()
    columns = {}
    for year, (gas, carbon) in FUEL.items():
        start = date(year, 1, 1)
        year_alone = {"start": start, "days": (date(year + 1, 1, 1) - start).days, "feeders": []}
        real = {"inputs.system_prices": arguments.prices}
        simulated = {
            "inputs.demand": arguments.demand / f"demanddata_{year}.csv",
            "market.gas_gbp_per_mwh": gas,
            "market.carbon_gbp_per_tonne": carbon,
        }
        for name, keys in ("real", real), ("ours", simulated):
            results = cosim.run(cosim.load_scenario("baseline", year_alone | keys))
            columns[f"{year} {name}"] = statistics(results.table("market"))
        print(year, "mean MW:", results.table("technology_mw").mean().round().to_dict())
    print(pd.DataFrame(columns).round(2))


if __name__ == "__main__":
    main()
