"""Great Britain's short-term markets: day-ahead, intraday, balancing and settlement."""
