"""The largest inputs that are accepted. docs/files.md lists them."""

# Files of data
MAX_FILE_BYTES = 500 * 10**6
MAX_CELLS = 50 * 10**6
MAX_PROBLEMS = 100  # explained for one file, since each may search every name for the nearest

# Scenario files
MAX_YAML_CHARACTERS = 10**6
MAX_YAML_VALUES = 100_000
MAX_YAML_DEPTH = 20  # levels of nesting
MAX_CHAIN_DEPTH = 30  # of scenarios that extend, or scripts that redirect to, one another

# OpenDSS scripts
MAX_REDIRECTS = 10_000
MAX_CONDUCTORS = 49  # or phases, of one OpenDSS object. With a neutral they fill its buffer.
MAX_WINDINGS = 20
MAX_CURVE_POINTS = 4_000_000  # A year at ten seconds has 3.2 million.
MAX_OTHER_COUNT = 1_000  # of a capacitor's steps, a line's seasons and the like
MAX_ITERATIONS = 10_000
MAX_UNFILLED_BYTES = 100 * 10**6  # that a model's counts ask for, beyond the data in its files
MAX_EXPANDED_CHARACTERS = 10**7  # of one value, with its variables written out

# The size of a run
MAX_DAYS = 11_000
MAX_UNITS = 100_000  # in a fleet
MAX_FEEDERS = 1_000
MAX_CUSTOMERS = 5_000_000
MAX_BIDDERS = 2_000_000
MAX_LINKS = 20_000_000  # in the households' social network
