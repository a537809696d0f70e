"""
How much an archive, a gzipped file or a header may hold. ``docs/limits.rst`` lists these.

They lie far above real data, and keep a small file from taking all the memory, disk or time.
"""

from .._keywords import Unusable

_MEMBERS_ALWAYS_ALLOWED, _BYTES_FOR_A_MEMBER = 20_000, 5000
_LONGEST_NAME = 1024  # characters
LONGEST_TAR_HEADER = 500_000  # bytes
MOST_CARDS = 72_000
_LARGEST_MEMBER = 2_000_000_000  # bytes
_GROWTH, _ALWAYS_ALLOWED = 100, 250_000_000  # JSOC's files are compressed already, so its exports hardly grow
_UNPACK = "If you trust it, unpack it yourself."


def over_limit(fault: str) -> Unusable:
    """Return the error for a packed file that is sound, perhaps, but too large."""
    return Unusable(f"{fault}, which is over the limit. {_UNPACK}")


def check_expansion(packed: int, expanded: int) -> None:
    """Refuse a file of ``packed`` bytes that expands to at least ``expanded``."""
    if expanded > max(_GROWTH * packed, _ALWAYS_ALLOWED):
        raise over_limit(f"it expands to more than {_ALWAYS_ALLOWED / 1e6:g} MB and {_GROWTH} times its size")


def check_member(size: int) -> None:
    """Refuse a file in an archive that is too large to hold in memory."""
    if size > _LARGEST_MEMBER:
        raise over_limit(f"it is a file of more than {_LARGEST_MEMBER / 1e9:g} GB in an archive")


def check_entry(packed: int, number: int, name: str) -> None:
    """Refuse an archive of ``packed`` bytes for its entry of this number, counted from 1."""
    if number > max(packed / _BYTES_FOR_A_MEMBER, _MEMBERS_ALWAYS_ALLOWED):
        raise over_limit(
            f"it has more than {_MEMBERS_ALWAYS_ALLOWED:,} members, and more than one for each "
            f"{_BYTES_FOR_A_MEMBER / 1e3:g} kB of its size"
        )
    if len(name) > _LONGEST_NAME:
        raise over_limit(f"the name of its member {name[:30]!r}... has more than {_LONGEST_NAME} characters")
