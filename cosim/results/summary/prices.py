"""The earlier home of `city.prices`, for the modules that still import from here."""

from .city.prices import hurst, weekly_hurst
from .city.prices import price_statistics as statistics

__all__ = ["hurst", "statistics", "weekly_hurst"]
