# The ranges are those of Howorth (2023). A run takes about a minute on one core.
format: 1
description: What drives the city's flexibility market, from 300 random draws of 24 parameters

scenario: city-sweep-base
samples: 300
sampling: random
significance: 0.05

ranges:
  market.flexibility.imbalance_factor: [0.2, 2.0]
  market.flexibility.generator_factor: [0.0, 1.0]
  market.flexibility.congestion_factor: [1.0, 2.0]
  customers.without_feeders.households: [30000, 50000]
  customers.without_feeders.businesses: [1000, 4500]
  customers.capacity.volume_factor: [0.5, 2.0]
  customers.capacity.cost_factor: [1.0, 2.0]
  customers.behaviour.learning_rate: [0.1, 1.0]
  customers.behaviour.expectation_gbp_per_year: [0.0, 150.0]
  customers.behaviour.emotion_rate: [0.1, 1.0]
  customers.behaviour.stimulus_ratio: [1.0, 5.0]
  customers.behaviour.weights.emotion: [0.0, 1.0]
  customers.behaviour.weights.logic: [0.0, 1.0]
  customers.behaviour.weights.social: [0.0, 1.0]
  customers.behaviour.gossip.hearing: [0.2, 1.0]
  aggregators.count: [1, 6]
  aggregators.buckets.count: [1, 10]
  aggregators.bidding.learning_rate: [0.1, 1.0]
  aggregators.bidding.interval_days: [1, 91]
  aggregators.contracts.opening: [share, pay_as_bid, fixed_price]
  aggregators.contracts.margin: [0.3, 0.9]
  aggregators.contracts.fixed_price_gbp_per_mwh: [20.0, 125.0]
  aggregators.finance.costs.factor: [0.4, 1.0]
  aggregators.finance.hedging: [none, all]

outputs:
  - flexibility_prices.mean_price
  - flexibility_prices.shortage_share_of_mean_pct
  - flexibility_prices.volatility_pct
  - flexibility_prices.hurst
  - finance.hhi

cognitive_map:
  concepts:
    imbalance: market.flexibility.imbalance_factor
    competition: aggregators.count
    price: flexibility_prices.mean_price
    earnings: finance.household_earnings_gbp_per_year
    disposition: households.mean_disposition
    supply: finance.mean_offered_mw
    bids: finance.mean_asked_price
    target: finance.mean_target_price
    costs: aggregators.finance.costs.factor
    profit: finance.net_income_gbp_per_year
    hedging: finance.hedged_share_pct
  raises:
    imbalance: [price]
    price: [profit, earnings]
    earnings: [disposition]
    disposition: [supply]
    costs: [target]
    target: [bids]
    bids: [price]
    hedging: [profit]
  lowers:
    supply: [price]
    competition: [price]
    price: [imbalance]
    profit: [target]
