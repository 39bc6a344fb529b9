"""The largest inputs accepted. Each is well above real use and keeps memory bounded."""

FILE_BYTES = 200 * 2**20
"""The size of any one input file."""
SCENARIO_BYTES = 5 * 2**20
"""The size of a scenario file."""
UNPACKED_BYTES = 1000 * 2**20
"""The size of an archive once it is unpacked."""
ARCHIVE_MEMBERS = 5_000
"""The files in an archive."""
LINES = 3_000_000
"""The lines of a text file."""
TABLE_CELLS = 20_000_000
PIPES = 200_000
CASES = 200
CATALOGUE_SIZES = 200
OPTIONS = 10_000_000
"""The options of all decisions together."""
HORIZON_YEARS = 200
PERIODS = 50
"""The periods of a plan."""
RUN_HOURS = 24 * 31
"""The length of a hydraulic run."""
WORKERS = 256
