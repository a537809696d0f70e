"""The numbers by which an active region is known."""

import re
from dataclasses import dataclass

from ._keywords import Keywords, integer, text


@dataclass(frozen=True)
class RegionNumbers:
    """A patch's HARP number, or 0, and the NOAA numbers of the regions in it, with the best match first."""

    harp: int = 0
    noaa: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "noaa", tuple(self.noaa))  # JSON gives a list

    @classmethod
    def read(cls, keys: Keywords) -> "RegionNumbers":
        """Read a header. JSOC writes 0, a negative number or MISSING where a patch has no NOAA region."""
        listed = re.findall(r"(?<![-.\d])[1-9]\d*", f"{text(keys, 'NOAA_AR')},{text(keys, 'NOAA_ARS')}")
        return cls(max(integer(keys, "HARPNUM") or 0, 0), tuple(dict.fromkeys(map(int, listed))))

    def cards(self) -> dict[str, tuple[int | str, str]]:
        """Return the value and the comment of each keyword that is known, under SHARP's names."""
        cards: dict[str, tuple[int | str, str]] = {"harpnum": (self.harp, "HARP number")} if self.harp else {}
        if self.noaa:
            cards["noaa_ar"] = (self.noaa[0], "NOAA region that matches best")
            cards["noaa_ars"] = (",".join(map(str, self.noaa)), "all NOAA regions in the patch")
        return cards

    def __str__(self) -> str:
        """Return the region's name for a title, such as "NOAA 11158 (HARP 377)". It is empty if there is none."""
        harp = f"HARP {self.harp}" if self.harp else ""
        if not self.noaa:
            return harp
        return f"NOAA {'/'.join(map(str, self.noaa))}" + (harp and f" ({harp})")
