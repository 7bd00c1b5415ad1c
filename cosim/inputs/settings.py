"""The scenario's `inputs` block: the user's data files, and how to read what is unclear in them."""

from typing import Literal

from ..core.settings import Settings
from .values.conventions import Conventions


class InputSettings(Settings):
    """Files that replace simulated or synthetic series."""

    demand: str | None = None
    """NESO's `demanddata_*.csv`, whose embedded wind and solar also set the weather, or INDO."""
    wind: str | None = None
    """Elexon's FUELHH file, for transmission-connected wind."""
    system_prices: str | None = None
    """Elexon's system prices. They replace the simulated market."""
    day_ahead_prices: str | None = None
    """A table of prices, by settlement period or start time. Needs `system_prices`."""
    observed_prices: str | None = None
    """Real prices in the same layout, against which the simulated day-ahead prices are scored."""
    index_prices: str | None = None
    """Elexon's market index data. Needs `system_prices`."""
    meter_readings: str | None = None
    """A table, or a folder of tables, of homes' half-hourly kWh. It replaces typical appliances."""
    charging_sessions: str | None = None
    """A table of home charging sessions, from which the vehicles' are drawn."""
    weather: str | None = None
    """A table of temperature, irradiance or both, for the feeders."""
    date_order: Literal["day_first", "month_first"] | None = None
    """How to read 01/02/2024, in any table whose other dates do not show it."""
    time_zone: Literal["UTC", "Europe/London"] | None = None
    """Of times in any table whose file names no zone for them."""
    decimal_mark: Literal["point", "comma"] | None = None
    """How to read 1,234 and 1.234, in any table whose other numbers do not show it."""

    @property
    def conventions(self) -> Conventions:
        """The keys that say how to read ambiguous dates, times and numbers."""
        return Conventions(
            date_order=self.date_order, time_zone=self.time_zone, decimal_mark=self.decimal_mark
        )

    @classmethod
    def file_keys(cls) -> list[str]:
        """List the keys whose values are paths, which are all those that take free text."""
        return [key for key, field in cls.model_fields.items() if field.annotation == str | None]
