"""Auctions on a transmission network: clearing, re-dispatch and generators that forecast."""
