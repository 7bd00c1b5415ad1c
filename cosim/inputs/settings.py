"""The scenario's `inputs` block."""

from ..settings import Settings


class InputSettings(Settings):
    demand: str | None = None
    """NESO's `demanddata_*.csv`. Its embedded wind and solar also set the weather."""
    wind: str | None = None
    """Elexon's FUELHH file, for transmission-connected wind."""
    system_prices: str | None = None
    """Elexon's `sspsbp_*.csv`. It replaces the simulated market."""
    day_ahead_prices: str | None = None
    """A CSV file of settlement date, settlement period and price. Needs `system_prices`."""
    index_prices: str | None = None
    """Elexon's market index data. Needs `system_prices`."""
