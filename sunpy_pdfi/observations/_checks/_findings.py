"""What the checks report."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

Kind = Literal[
    "jump", "correlation", "drift", "change", "coverage", "fill", "doppler", "component", "strength", "orientation"
]
#: The changes of the field that no Sun can make. They leave the fluxes without meaning.
_SPOILING = ("jump", "correlation", "drift")
RULE = 2
"""Changes whenever a release judges the same frames differently."""


class Finding(NamedTuple):
    """A fault, and a sentence that names the file, the measured figure and the likely cause."""

    kind: Kind
    text: str
    impossible: bool = False
    """Whether it shows that one frame cannot be the Sun, whatever the others hold."""


def change(kind: Kind, figures: str, cause: str, certain: bool) -> Finding:
    """Return a change between frames: as a fault of this kind if it is ``certain`` to be one, else as a doubt."""
    if certain:
        return Finding(kind, f"{figures}. {cause}")
    return Finding("change", f"{figures}. That is unusual, but the Sun can do it, so the step counts.")


def spoils(findings: Sequence[Finding]) -> bool:
    """Return whether any of the findings is a change that no Sun can make."""
    return any(finding.kind in _SPOILING for finding in findings)


@dataclass(frozen=True, kw_only=True)
class Checks:
    """The measures and faults of one step. A measure is None if there is too little strong field to take it."""

    coverage: float | None = None
    """The fraction of the strong field that is observed in every frame."""
    drift: float | None = None
    """The speed in km/s at which B_r moves across the grid as a whole."""
    flux_change: float | None = None
    """The relative change of the unsigned radial flux."""
    findings: list[Finding] = field(default_factory=list)
    breaks: list[int] = field(default_factory=list)
    """Which frames of the step, counted from 0, differ from the next so much that one of them may be at fault."""
    impossible: list[tuple[int, str]] = field(default_factory=list)
    """Which frames of the step cannot be the Sun, and why."""
    rule: int = RULE

    @property
    def kinds(self) -> set[Kind]:
        return {finding.kind for finding in self.findings}

    @property
    def flag(self) -> str:
        """The kinds of fault in a few words: empty for a sound step."""
        return ",".join(sorted(self.kinds))

    @property
    def spoiled(self) -> bool:
        """Whether the step must stay out of sums over time."""
        return spoils(self.findings)

    @property
    def outdated(self) -> bool:
        """Whether an earlier release saw a fault here, or had nothing to measure, so that this one must judge anew."""
        return self.rule != RULE and (bool(self.findings) or self.coverage is None)

    @property
    def reason(self) -> str:
        """The first two faults in words, those that spoil the step before the others."""
        ranked = sorted(self.findings, key=lambda finding: finding.kind not in _SPOILING)
        return " ".join(finding.text for finding in ranked[:2])

    @classmethod
    def joined(cls, pairs: Sequence["Checks"]) -> "Checks":
        """Return the checks of a step from those of its consecutive pairs of frames."""

        def known(name: str) -> list[float]:
            return [getattr(pair, name) for pair in pairs if getattr(pair, name) is not None]

        return cls(
            coverage=min(known("coverage"), default=None),
            drift=max(known("drift"), default=None),
            flux_change=sum(known("flux_change")) if known("flux_change") else None,
            findings=list(dict.fromkeys(finding for pair in pairs for finding in pair.findings)),
            breaks=[index for index, pair in enumerate(pairs) if pair.breaks],
        )

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Checks":
        values: dict[str, Any] = {"rule": 1} | stored
        values["findings"] = [Finding(*finding) for finding in stored["findings"]]
        values["impossible"] = [tuple(frame) for frame in stored.get("impossible", [])]
        return cls(**values)
