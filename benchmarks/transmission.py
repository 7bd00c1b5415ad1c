"""The speed of clearing GB's network, and the cost of a year with learning generators.

python benchmarks/transmission.py            # against a cold HiGHS solve of the angle form
python benchmarks/transmission.py --year DIR # about ten minutes; not on Windows
python benchmarks/transmission.py --sides
python benchmarks/transmission.py --experiments six-node
"""

import argparse
import sys
import time

import highspy
import numpy as np
from scipy import sparse

import cosim
from cosim.market.transmission.building import read_system
from cosim.market.transmission.dispatch import Curves, Dispatcher, Offers
from cosim.studies.reproduce.transmission import PUBLISHED_DAYS, findings

PERIODS = 96
BASE_MVA = 100


class AngleForm:
    """The textbook model: an angle and a balance row for each node, and a row for each branch."""

    def __init__(self, network, node):
        branches, self.nodes, self.plants = len(network.ends), len(network.nodes), len(node)
        signs, rows = np.tile([1.0, -1.0], branches), np.arange(branches).repeat(2)
        incidence = sparse.csr_array((signs, (rows, network.ends.ravel())))
        flow = sparse.diags_array(BASE_MVA / network.reactance_pu) @ incidence
        at_node = sparse.csr_array(
            (np.ones(self.plants), (node, np.arange(self.plants))), (self.nodes, self.plants)
        )
        # Angles are in hundredths of a radian, because HiGHS can stall on this form in radians.
        flow = flow[:, 1:] / 100
        self.matrix = sparse.block_array([[at_node, -incidence.T @ flow], [None, flow]]).tocsc()
        self.limit_mw = network.limit_mw

    def solve(self, offers, demand_mw):
        """Volumes, prices and the CPU seconds of HiGHS alone, without building the model."""
        matrix, free = self.matrix, np.full(self.nodes - 1, np.inf)
        rows, columns = matrix.shape
        diagonal = np.minimum(np.arange(columns + 1), self.plants).astype(np.int32)
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 1)
        highs.passModel(
            *(columns, rows, matrix.nnz, self.plants, 1, 1, 1, 0.0),
            np.r_[offers.curves.intercept, np.zeros(len(free))],
            *(np.r_[offers.low_mw, -free], np.r_[offers.high_mw, free]),
            *(np.r_[demand_mw, -self.limit_mw], np.r_[demand_mw, self.limit_mw]),
            *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
            *(diagonal, diagonal[: self.plants], 2 * offers.curves.slope),
            np.zeros(columns, dtype=np.int32),
        )
        start = time.process_time()
        highs.run()
        seconds = time.process_time() - start
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        found = highs.getSolution()
        return found.col_value[: self.plants], found.row_dual[: self.nodes], seconds


def clearing():
    """Two days' demand, with each offer and capacity drawn afresh for each period."""
    system = read_system(cosim.load_scenario("gb-transmission").market, {}, "gb-transmission")
    network, nodes = system.network, len(system.network.nodes)
    plants = [unit for unit in system.units if unit.technology != "suppliers"]
    loads = [unit for unit in system.units if unit.technology == "suppliers"]
    node, load_node = (
        np.array([network.nodes.index(u.node) for u in us]) for us in (plants, loads)
    )
    usual_mw = np.bincount(load_node, [unit.capacity_mw for unit in loads], nodes)
    costs = np.array([(u.cost_gbp_per_mwh, u.cost_slope_gbp_per_mw2h) for u in plants]).T
    capacity_mw = np.array([u.capacity_mw * np.nan_to_num(u.availability, nan=1) for u in plants])
    ours, theirs, rng = (
        Dispatcher(network, 1000),
        AngleForm(network, node),
        np.random.default_rng(1),
    )
    figures = []
    for period in range(PERIODS):
        demand_mw = usual_mw * (1 - 0.3 * np.cos(2 * np.pi * period / 48))
        curves = Curves(*costs * rng.uniform(1, 1.3, len(plants)))
        offers = Offers(node, curves, 0 * capacity_mw, capacity_mw * rng.uniform(0.9, 1, len(node)))
        start = time.process_time()
        found = ours.solve(offers, -demand_mw, demand_mw, 0 * demand_mw)
        seconds = time.process_time() - start
        if answer := theirs.solve(offers, demand_mw):
            mw, price, cold_seconds = map(np.array, answer)
            cost = abs(curves.cost(found.mw).sum() - curves.cost(mw).sum())
            gaps = cost, abs(found.price - price).max(), abs(found.mw - mw).max()
            figures.append((1000 * seconds, 1000 * cold_seconds, *gaps))
    ms, cold_ms, cost, price, mw = np.array(figures).T
    print(f"{len(figures)} of {PERIODS} periods were solved in the angle form too")
    print(f"Median CPU ms: ours {np.median(ms):.2f}, cold angle form {np.median(cold_ms):.2f}")
    ratios = np.median(cold_ms) / np.median(ms), cold_ms.sum() / ms.sum()
    print("Ratio of medians {:.1f}, of totals {:.1f}".format(*ratios))
    print(f"Largest gaps: {cost.max():.2g} GBP/h, {price.max():.2g} GBP/MWh, {mw.max():.2g} MW")


def sides():
    """One feeder, with the same homes, on each side of the variant's border."""
    runs = []
    for node in "STHA", "ECLA":
        feeder = {"name": "feeder", "source": "ieee123", "represents": 10, "node": node}
        changes = {"feeders": [feeder], "market.transmission.compare_designs": False}
        runs.append(cosim.run(cosim.load_scenario("gb-north-wind", changes), report=False))
        summary = runs[-1].summary
        print(
            f"{node}: {summary['transmission']['mean_price_by_feeder']['feeder']:.2f} GBP/MWh, "
            f"{summary['v_min_pu']:.4f} to {summary['v_max_pu']:.4f} pu, "
            f"{summary['tap_operations']} tap operations, "
            f"profit {summary['aggregator_profit_gbp']:,.0f} GBP"
        )
    for table, columns in ("dispatch", "delivered_kw"), ("voltage_pu", slice(None)):
        north, south = (run.table(table)[columns].to_numpy() for run in runs)
        print(f"Largest difference in {table}: {abs(north - south).max():.4g}")


def year(out):
    import resource

    changes = {"start": "2012-01-01", "days": 366, "market.transmission.compare_designs": False}
    results = cosim.run(cosim.load_scenario("gb-transmission", changes), out)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"{results.summary['periods']:,} periods in {time.process_time():.0f} CPU seconds")
    print(f"Peak memory {peak / (1e6 if sys.platform == 'darwin' else 1e6 / 1024):.0f} MB")
    print(f"Results {results.path.stat().st_size / 1e6:.0f} MB")
    print(results.table("transmission").sum().round(1).to_string())
    print(results.table("acceptance_probability").mean().round(3).to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--year", metavar="DIR", help="run 2012, and keep its results there")
    parser.add_argument("--experiments", choices=PUBLISHED_DAYS, help="at the published length")
    parser.add_argument("--sides", action="store_true", help="a feeder on each side of the border")
    given = parser.parse_args()
    if given.year:
        year(given.year)
    elif given.sides:
        sides()
    elif given.experiments:
        for each in findings([given.experiments], [1], lambda _: None, PUBLISHED_DAYS):
            print(*each[1:4], "agrees" if each.agrees else "DISAGREES", sep="\n  ")
    else:
        clearing()
