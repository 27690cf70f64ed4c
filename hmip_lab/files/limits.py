"""How much input is read. docs/files.md states these limits."""

from hmip_lab.errors import InputError

LIMITS = {
    "bytes": 2**28,  # of a file, and of what it unpacks to
    "bytes of text that is not ASCII": 2**26,  # Python may hold it in four times as many
    "lines": 10**7,
    "characters in a line": 2**23,
    "variables": 10**6,
    "rows": 10**6,
    "coefficients": 10**7,
    "lines in a table": 2 * 10**6,
    "columns": 10**6,
    "numbers": 2 * 10**7,
    "scenarios": 10**5,
    "characters of YAML": 2**20,
    "YAML values": 10**5,
}


def require_within(count: int, what: str, where: object) -> None:
    if count > LIMITS[what]:
        raise InputError(f"{where} has more than the limit of {LIMITS[what]:,} {what}.")
