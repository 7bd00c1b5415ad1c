"""Firms' costs, books and daily accounts, and whether they are worth financing."""
