"""The largest data that are read. Anything beyond is refused before it is parsed."""

MAX_BYTES = 2**30  # of one file, unpacked
MAX_LINES = 20_000_000
MAX_LINE_LENGTH = 2**25
MAX_FEATURES = 10_000_000
MAX_COLUMNS = 1_000_000  # of a CSV file
MAX_LABEL_LENGTH = 100
MAX_FILL = 20_000_000  # zeros of a sparse table that scaling may turn into stored values
