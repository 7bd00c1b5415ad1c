"""The names inside a result folder and its HDF5 file. docs/results.md describes the format."""

FORMAT = 1
RESULTS_FILE, SCENARIO_FILE, REPORT_FILE = "results.h5", "scenario.yaml", "report.html"
# Periods are written, and read for the summary, this many at a time.
BLOCK_PERIODS = 48


def table_path(name: str, feeder: str = "") -> str:
    return f"feeders/{feeder}/tables/{name}" if feeder else f"tables/{name}"
