"""Trading before gate closure: auctions, the continuous book, and units' prices."""
