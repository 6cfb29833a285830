"""What one message may cost."""

MAX_PAYLOAD_BYTES = 262_144  # the default
MAX_NESTING = 200  # the JSON parser's own limit
MAX_RECORDS = 20_000
MAX_NAME_LENGTH = 200  # characters
MAX_NUMBER_LENGTH = 400  # characters of a number or time in text, which a whole batch may share
