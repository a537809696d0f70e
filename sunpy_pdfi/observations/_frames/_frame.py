"""The segments of one time."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from astropy.time import Time

from ..._errors import option
from .._keywords import as_time, iso
from .._options import DISAMBIGUATIONS, Convention, ReadOptions
from .._reading._image import BadInput, Image
from .._segments import ANGULAR, ERROR, HELIOGRAPHIC, USUAL_NAMES
from ._cut_out import CutOut


@dataclass(frozen=True, eq=False, repr=False)
class FrameData:
    """The images of one time, and how to read them. `Frame` is its public form."""

    _images: Mapping[str, Image]
    _convention: Convention | None
    _bit: int
    _redshift_frame: str | None
    _may_be_skipped: bool = False
    """Whether a run is to go on without this frame if its pixels cannot be read."""
    _cut_out: CutOut | None = None

    @property
    def seconds(self) -> float:
        """The middle of the observation, in TAI seconds since 1970."""
        return self._main.seconds

    @property
    def time(self) -> Time:
        """The middle of the observation, in TAI."""
        return as_time(self.seconds)

    @property
    def has_doppler(self) -> bool:
        """Whether there is a Dopplergram."""
        return "redshift" in self._images

    @property
    def sources(self) -> tuple[str, ...]:
        """The names of the files, or labels for images in memory."""
        return tuple(image.name for image in self._images.values())

    @cached_property
    def fingerprint(self) -> str:
        """A short text that changes with the content and how it is read, but not with the place of the files."""
        # This is how a results folder is recognised, so it stays as version 0.1 made it. See _revision.
        redshift_frame = "rotating" if self._redshift_frame == "archive" else self._redshift_frame
        parts: list[Any] = [self._convention, self._bit, redshift_frame, self._cut_out]
        for role, image in self._images.items():
            place = (
                *image.stated.projection.reference,
                *image.stated.projection.pixel,
                *image.stated.projection.matrix,
            )
            numbers = (
                image.seconds,
                image.factor,
                *place,
                *vars(image.stated.observer).values(),
                *(image.velocity or ()),
            )
            parts += [role, image.pixels.digest(), [f"{value:.4f} {value:.6g}" for value in numbers]]
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]

    @property
    def _revision(self) -> str:
        """The corrections that version 0.1 did not make to the same input, which `fingerprint` leaves out."""
        names = {"rotation" if self._redshift_frame == "archive" else ""}
        for image in self._images.values():
            names |= {image.conventions.revision, "CALVER64" if image.longitude_error else ""}
            if alignment := image.view.alignment:
                names.add("co-aligned with the surface" if alignment.follows_surface else "co-aligned in space")
        return ", ".join(sorted(names - {""}))

    @property
    def _components(self) -> tuple[str, ...]:
        return HELIOGRAPHIC if self._convention is None else ANGULAR

    @property
    def _main(self) -> Image:
        return self._images[self._components[0]]

    @property
    def _saturates(self) -> bool:
        """Whether the Dopplergram has HMI's error in strong field, and the observer's motion is known to undo it."""
        doppler = self._images.get("redshift")
        if doppler is None or doppler.velocity is None:
            return False
        return bool(self._main.saturates and doppler.segment != "vlos_mag" if _emptied(doppler) else doppler.saturates)

    @property
    def _may_be_turned(self) -> bool:
        """Whether the azimuth is taken to follow a detector that is upside down, although the image is not."""
        assumed = self._convention is not None and self._convention.assumed
        return assumed and self._main.conventions.upside_down and self._main.view.projection.matrix[3] > 0

    def __repr__(self) -> str:
        return f"<Frame at {iso(self.seconds)} TAI: {', '.join(self._images)}>"


def components_of(images: Mapping[str, Image]) -> tuple[str, ...]:
    """Return the set of three components that these images come nearest to filling."""
    return max(HELIOGRAPHIC, ANGULAR, key=lambda roles: sum(role in images for role in roles))


def missing_components(images: Mapping[str, Image]) -> list[str]:
    """Return the names of the components that these images lack."""
    return [USUAL_NAMES.get(role, role) for role in components_of(images) if role not in images]


def make_frame(images: Mapping[str, Image], options: ReadOptions) -> FrameData:
    """Return the frame that a full set of images makes, having checked that they belong together."""
    components = components_of(images)
    main, angular = images[components[0]], components == ANGULAR
    errors = [role + ERROR for role in components]
    used = [*components, *(["disambig"] if angular else []), *(errors if set(errors) <= images.keys() else [])]
    chosen = {role: images[role] for role in used if role in images}
    for image in chosen.values():
        if not (image.view.matches(main.view) or image.stated.matches(main.stated)):
            raise BadInput(image.name, f"its pixels are not those of {main.name}. Give segments of one data series.")
    if doppler := images.get("redshift"):
        chosen["redshift"] = doppler = _completed(doppler, main)
        error = images.get("redshift" + ERROR)
        if (
            error
            and error.view.matches(doppler.view)
            and (error.segment, doppler.segment) != ("vlos_err", "dopplergram")
        ):
            chosen["redshift" + ERROR] = error
    return FrameData(
        chosen,
        _convention(images["azimuth"], options) if angular else None,
        DISAMBIGUATIONS.index(options.disambiguation or "radial-acute"),
        _redshift_frame(doppler, options) if doppler else None,
        options.skip_unreadable,
    )


def _emptied(doppler: Image) -> bool:
    """Whether reprojection has taken from a Dopplergram's header what it is."""
    return bool(doppler.saturates is None and doppler.epoch and doppler.epoch.reprojected)


def _completed(doppler: Image, main: Image) -> Image:
    """Return a Dopplergram with what it shares with the field, in case reprojection has emptied its header."""
    doppler = replace(doppler, velocity=doppler.velocity or main.velocity)
    if doppler.saturates and doppler.velocity is None:
        doppler = doppler.noted(
            "its saturation in strong field cannot be corrected, as the observer's velocity is unknown. Give OBS_VR, "
            "OBS_VW and OBS_VN for each time, even if that motion is removed. If it has no such error, set DOPPSAT = F."
        )
    if main.saturates and doppler.saturates is None and not _emptied(doppler) and doppler.segment != "vlos_mag":
        doppler = doppler.noted(
            "it names no instrument, so HMI's saturation in strong field is not corrected. In its metadata, set "
            "DOPPSAT = T if it is HMI's Dopplergram as delivered, or else DOPPSAT = F."
        )
    unnamed = not doppler.conventions.name and doppler.segment == "redshift"
    if unnamed and main.conventions.speed_unit_in_doubt and math.isclose(doppler.factor, 1e-5) and doppler.epoch:
        return replace(doppler, factor=1e-3, factor_in_doubt=True)
    return doppler


def _convention(azimuth: Image, options: ReadOptions) -> Convention:
    if not azimuth.view.on_sky:
        raise BadInput(
            azimuth.name,
            "it was remapped from the image plane, so its azimuth has lost its reference. "
            "Give the original images, or heliographic components.",
        )
    if options.azimuth_convention is not None:
        return Convention.parse(options.azimuth_convention)
    usual = azimuth.conventions.azimuth_convention
    if usual and azimuth.unrotated:
        return replace(Convention.parse(usual), assumed=True)
    cause = (
        "rotating an image does not turn its azimuths. Give the images as the archive has them. For HMI images that "
        f"were turned north-up, {option('azimuth_convention', 'ccw from south')} also serves."
        if usual
        else f"instruments define it differently. State it, as in {option('azimuth_convention', 'ccw from +y')}."
    )
    raise BadInput(azimuth.name, f"the direction of its azimuth is unknown, as {cause}")


def _redshift_frame(doppler: Image, options: ReadOptions) -> str:
    frame = options.redshift_frame or doppler.conventions.redshift_frame
    if frame == "observer" and doppler.velocity is None:
        raise BadInput(
            doppler.name,
            "the observer's velocity at its time is unknown. Set OBS_VR, OBS_VW and OBS_VN in m/s or, if that "
            f"motion is already removed, read with {option('redshift_frame', 'inertial')}.",
        )
    return frame
