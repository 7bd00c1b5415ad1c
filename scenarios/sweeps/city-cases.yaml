# Beside each name is the mean price that Howorth (2023) reports for the first year, the fifth
# and all five, in GBP/MWh. A case takes about ten minutes on one core.
format: 1
description: The 14 five-year cases of the city's flexibility market

scenario: city
set:
  feeders: []
  days: 1826
seeds: 1

outputs:
  - flexibility_prices.years.2025.mean_price
  - flexibility_prices.years.2029.mean_price # remove this if you shorten the runs
  - flexibility_prices.mean_price
  - flexibility_prices.shortage_share_of_mean_pct
  - flexibility_prices.volatility_pct
  - flexibility_prices.hurst
  - finance.highest_hhi
  - finance.net_income_gbp_per_year

cases:
  - name: case-01-low-imbalance # 243, 705, 521
    market.flexibility.imbalance_factor: 1.0
    aggregators.finance.costs.factor: 0.4
    market.flexibility.yearly_elasticity: 0.0
  - name: case-02-high-hopes # 456, 54, 593
    market.flexibility.imbalance_factor: 1.5
    aggregators.finance.costs.factor: 0.4
    market.flexibility.yearly_elasticity: 0.0
    customers.behaviour.expectation_gbp_per_year: 100.0
  - name: case-03-all-hedged # 457, 62, 600
    market.flexibility.imbalance_factor: 1.5
    aggregators.finance.costs.factor: 0.4
    market.flexibility.yearly_elasticity: 0.0
    customers.behaviour.expectation_gbp_per_year: 100.0
    aggregators.finance.hedging: all
  - name: case-04-none-hedged # 445, 139, 566
    market.flexibility.imbalance_factor: 1.5
    aggregators.finance.costs.factor: 0.4
    market.flexibility.yearly_elasticity: 0.0
    customers.behaviour.expectation_gbp_per_year: 100.0
    aggregators.finance.hedging: none
  - name: case-05-slow-to-anger # 531, 1884, 1127
    market.flexibility.imbalance_factor: 1.7
    customers.behaviour.stimulus_ratio: 5.0
  - name: case-06-bayesian-blocks # 757, 181, 949
    market.flexibility.imbalance_factor: 1.7
    customers.behaviour.stimulus_ratio: 5.0
    aggregators.buckets.method: bayesian_blocks
  - name: case-07-generous-terms # 727, 228, 944
    market.flexibility.imbalance_factor: 1.7
    aggregators.buckets.method: bayesian_blocks
    aggregators.contracts.fixed_price_gbp_per_mwh: 100.0
    aggregators.contracts.margin: 0.3
  - name: case-08-homes-at-cost # 223, 233, 294
    market.flexibility.imbalance_factor: 1.5
    aggregators.finance.costs.factor: 0.4
    market.flexibility.yearly_elasticity: 0.0
    customers.behaviour.expectation_gbp_per_year: 50.0
    aggregators.finance.hedging: all
    customers.behaviour.bidding: marginal_cost
    aggregators.contracts.fixed_price_gbp_per_mwh: 100.0
    aggregators.contracts.margin: 0.3
  - name: case-09-all-at-cost # 223, 233, 294
    market.flexibility.imbalance_factor: 1.5
    aggregators.finance.costs.factor: 0.4
    market.flexibility.yearly_elasticity: 0.0
    customers.behaviour.expectation_gbp_per_year: 50.0
    aggregators.finance.hedging: all
    customers.behaviour.bidding: marginal_cost
    aggregators.contracts.fixed_price_gbp_per_mwh: 100.0
    aggregators.contracts.margin: 0.3
    aggregators.bidding.mode: marginal_cost
  - name: case-10-logic-only # 531, 1884, 1127
    market.flexibility.imbalance_factor: 1.5
    aggregators.finance.costs.factor: 0.4
    market.flexibility.yearly_elasticity: 0.0
    customers.behaviour.expectation_gbp_per_year: 100.0
    aggregators.finance.hedging: all
    customers.behaviour.weights.emotion: 0.0
    customers.behaviour.weights.social: 0.0
  - name: case-11-homes-follow # 333, 330, 813
    customers.behaviour.bidding: price_following
  - name: case-12-generators-adapt # 446, 137, 547
    market.flexibility.imbalance_factor: 1.5
    aggregators.finance.costs.factor: 0.4
    market.flexibility.yearly_elasticity: 0.0
    customers.behaviour.expectation_gbp_per_year: 100.0
    market.flexibility.generator_bidding: adaptive
  - name: case-13-all-follow # 328, 328, 810
    customers.behaviour.bidding: price_following
    aggregators.bidding.mode: price_following
  - name: case-14-emotion-only # 462, 181, 553
    market.flexibility.imbalance_factor: 1.5
    aggregators.finance.costs.factor: 0.4
    market.flexibility.yearly_elasticity: 0.0
    customers.behaviour.expectation_gbp_per_year: 100.0
    aggregators.finance.hedging: all
    customers.behaviour.weights.logic: 0.0
    customers.behaviour.weights.social: 0.0
