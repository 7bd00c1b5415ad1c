"""What every model shares: the clock, the ledger, messages, random streams and array types."""
