"""The error for a message that must not be used, and the limit that all messages share."""

ID_BITS = 48  # ids and fingerprints must be exact as doubles


class RefusedError(ValueError):
    """A message that must not be used. Its text is the cause, one of a few fixed phrases."""
