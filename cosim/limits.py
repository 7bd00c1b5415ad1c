"""The largest inputs that are accepted. docs/files.md lists them."""

MOST_FILE_BYTES = 500 * 10**6
MOST_CELLS = 50 * 10**6
MAX_PROBLEMS = 100  # explained for one file, since each may search every name for the nearest
MOST_YAML_CHARACTERS = 10**6
MOST_YAML_VALUES = 100_000
DEEPEST_YAML = 20
DEEPEST_CHAIN = 30  # of scenarios that extend, or scripts that redirect to, one another
MOST_REDIRECTS = 10_000
MOST_UNITS = 100_000  # in a fleet
MOST_DAYS = 11_000
MOST_FEEDERS = 1_000
MOST_CUSTOMERS = 5_000_000
MOST_BIDDERS = 2_000_000
MOST_LINKS = 20_000_000  # in the households' social network
