"""The largest data that are read. Anything beyond is refused before memory is spent on it."""

MAX_BYTES = 2**30  # of one file, unpacked
MAX_LINES = 20_000_000
MAX_FEATURES = 10_000_000
MAX_COLUMNS = 1_000_000  # of a CSV file
MAX_LABEL_LENGTH = 100
MAX_FILL = 20_000_000  # zeros of a sparse table that scaling may turn into stored values
