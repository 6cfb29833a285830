"""What one message may cost, and what a fleet keeps between messages."""

MAX_PAYLOAD_BYTES = 262_144  # the default
MAX_NESTING = 200  # the JSON parser's own limit
MAX_RECORDS = 20_000
MAX_NAME_LENGTH = 200  # characters
MAX_NUMBER_LENGTH = 400  # characters of a number or time in text, which a whole batch may share
MAX_FIELD_BYTES = 4096  # of a field that is kept until its next value
MAX_MEMORY_BYTES = 32 * 2**20  # of one fleet's fields and aliases, as they are stored
MAX_TEMPLATE_NESTING = 16
MAX_DEVICES = 10_000  # of one Sparkplug node
