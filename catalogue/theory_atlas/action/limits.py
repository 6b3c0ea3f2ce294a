"""How large a theory may be. Anything past a limit is refused before the work starts."""

MAX_FILE_BYTES = 1_000_000
MAX_FIELDS = 32
MAX_COUPLINGS = 1_000
MAX_RANK = 3
MAX_DERIVATIVES = 4
"""In one term."""
MAX_TERMS = 10_000
"""As written, and again once brackets are multiplied out."""
MAX_DEPTH = 32
"""Of brackets, and of definitions that use one another."""
MAX_POWER = 16
MAX_NAME_LENGTH = 100
