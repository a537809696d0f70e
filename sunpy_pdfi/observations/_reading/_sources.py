"""Turning paths, Maps and cubes into images."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..._errors import InputError, option
from .._geometry._observer import Epoch
from .._instruments import INSTRUMENTS, instrument_of
from .._keywords import Keywords, Unusable, text
from .._options import ReadOptions
from .._segments import ERROR, LINE_OF_SIGHT, SEGMENTS, UNUSED, is_fits_name, segment_of
from ._archives import Member, is_archive_name, members
from ._fits import open_image
from ._image import BadInput, Image, Pixels, describe, quality_bits
from ._maps import ArrayPixels, map_keywords, standard_deviation, unit_lost_in_reprojection
from ._paths import find_files, later_downloads, original_name

_UNNAMED = (
    "its name does not say which segment it holds. Keep the archive's file names, such as *.Br.fits, "
    "or name the components with Series.from_maps."
)


class Collection:
    """The images of an input, and what was left out of it as (name, reason)."""

    def __init__(self, source: Any, options: ReadOptions) -> None:
        self.images: list[Image] = []
        self.skipped: list[tuple[str, str]] = []
        self._options = options
        self._paths: set[tuple[str | Member, str | None]] = set()
        self._told: set[object] = set()
        self._count: dict[str, int] = {}
        self._sound: dict[str, str] = {}
        self._broken: list[tuple[Path | Member, str]] = []
        self._add(source, None)
        self._settle_broken()

    def _add(self, source: Any, segment: str | None) -> None:
        if isinstance(source, str | os.PathLike):
            for path in find_files(source):
                for copy in (path, *later_downloads(path)):
                    (self._add_archive if is_archive_name(copy.name) else self._add_file)(copy, segment)
        elif isinstance(source, Mapping):
            self._add_named(source)
        elif hasattr(type(source), "observer_coordinate"):
            self._add_map(source, segment)
        elif hasattr(type(source), "extra_coords"):
            self._add_cube(source, segment)
        elif hasattr(type(source), "cube_like_shape"):
            self._add(source.data, segment)
        elif hasattr(source, "maps"):
            self._add(source.maps, segment)
        elif isinstance(source, Iterable) and not isinstance(source, bytes) and getattr(source, "ndim", 1) == 1:
            for item in source:
                self._add(item, segment)
        else:
            raise InputError(
                f"{segment or 'The input'} holds a {type(source).__name__}. Give paths, Maps or NDCubes; "
                "for plain arrays, use invert_arrays."
            )

    def _add_named(self, source: Mapping[Any, Any]) -> None:
        for key, value in source.items():
            segment = segment_of(str(key))
            if segment is None:
                known = "b_west, b_north, b_south, b_radial, field, inclination, azimuth, disambig or redshift"
                self.skipped.append((str(key), f"the key is not a segment's name, nor {known}."))
            elif segment != UNUSED and value is not None:
                self._add(value, segment)

    def _add_archive(self, path: Path, given: str | None) -> None:
        if not self._is_new(path, given):
            return
        try:
            for member in members(path):
                if is_archive_name(member.name):
                    self.skipped.append((member.name, f"it is an archive inside {path.name}. Unpack that first."))
                elif is_fits_name(member.name) and (
                    given is None or _meaning(segment_of(member.name) or given) == _meaning(given)
                ):
                    self._add_file(member, given)
        except Unusable as problem:
            self._broken.append((path, str(problem)))
        else:
            self._sound[original_name(path)] = path.name

    def _is_new(self, path: Path | Member, segment: str | None) -> bool:
        count = len(self._paths)
        self._paths.add((path if isinstance(path, Member) else os.path.realpath(path), segment))
        return len(self._paths) > count

    def _add_file(self, path: Path | Member, given: str | None) -> None:
        if reason := next(filter(None, (instrument.not_input(path.name) for instrument in INSTRUMENTS)), ""):
            if is_fits_name(path.name):
                self._skip_once(reason, path.name, reason)
            return
        named = segment_of(path.name)
        if given and named in SEGMENTS and _meaning(named) != _meaning(given):
            raise BadInput(str(path), f"it was given as {given}, but its name says otherwise. HMI's Bt is b_south.")
        segment = named if named in SEGMENTS else given or named
        if segment == UNUSED or not self._is_new(path, segment):
            return
        if segment is None:
            if is_fits_name(path.name):
                self.skipped.append((path.name, _UNNAMED))
            return
        try:
            keys, pixels = open_image(path)
            self._keep(path.name, segment, keys, pixels, pixels.doubt)
        except Unusable as problem:
            if SEGMENTS[segment].role in LINE_OF_SIGHT:  # it serves only as a check
                self.skipped.append((path.name, str(problem)))
            else:
                self._broken.append((path, str(problem)))
        else:
            self._sound[original_name(path)] = path.name

    def _settle_broken(self) -> None:
        """Skip each unusable file that has a sound copy. Refuse the others, unless they may be skipped too."""
        for path, problem in self._broken:
            if copy := self._sound.get(original_name(path)):
                problem = replaced_by(problem, copy)
            elif not self._options.skip_unreadable:
                raise BadInput(str(path), f"{problem} To go on without it, use {option('skip_unreadable', True)}.")
            self.skipped.append((path.name, problem))

    def _add_map(self, smap: Any, segment: str | None) -> None:
        keys = map_keywords(smap)
        named = (segment_of(text(keys, key)) for key in ("SEGMENT", "BTYPE", "FILENAME", "CONTENT"))
        segment = segment or next(filter(None, named), None)
        if segment is None:
            raise InputError(
                "A Map's header does not say which segment it holds, as no SHARP header does. "
                "Name the components: Series.from_maps(b_west=Bp, b_south=Bt, b_radial=Br, redshift=Dopplergram)."
            )
        if segment != UNUSED:
            unit = unit_lost_in_reprojection(keys, segment)
            note = f"it has no unit, as reproject_to drops BUNIT. It was taken as {unit}. If that is wrong, set BUNIT."
            self._add_planes(smap, segment, [(keys | {"BUNIT": unit} if unit else keys, (...,), None)], unit and note)

    def _add_cube(self, cube: Any, segment: str | None) -> None:
        from ._cubes import planes

        if segment is None:
            raise InputError("A cube holds one component. Name each in an NDCollection, or with Series.from_maps.")
        self._add_planes(cube, segment, planes(cube))

    def _add_planes(
        self, data: Any, segment: str, planes: Iterable[tuple[Keywords, tuple[Any, ...], Epoch | None]], note: str = ""
    ) -> None:
        name = f"{segment}[{self._count.get(segment, 0)}]"
        try:
            deviation = standard_deviation(data)
            for keys, index, epoch in planes:
                name = f"{segment}[{self._count.get(segment, 0)}]"
                self._count[segment] = self._count.get(segment, 0) + 1
                mask = data.mask[index] if getattr(data.mask, "ndim", 0) else data.mask
                image = self._keep(name, segment, keys, ArrayPixels(data.data[index], mask), note, epoch)
                if image and deviation and (error := image.role + ERROR) in SEGMENTS:
                    unit = {"BUNIT": deviation[1] or keys.get("BUNIT")}
                    spread = describe(
                        f"{name}.uncertainty", segment, {**keys, **unit}, ArrayPixels(deviation[0][index]), epoch
                    )
                    self.images.append(replace(spread, segment=error, factor=abs(spread.factor)))
        except Unusable as problem:
            raise BadInput(name, str(problem)) from None

    def _keep(
        self, name: str, segment: str, keys: Keywords, pixels: Pixels, note: str, epoch: Epoch | None = None
    ) -> Image | None:
        faults = instrument_of(keys, segment).quality_faults(keys, name)
        if problem := self._options.quality_problem(quality_bits(keys), faults):
            self._skip_once((text(keys, "T_REC") or name, problem), name, problem)
            return None
        self.images.append(describe(name, segment, keys, pixels, epoch).noted(note))
        return self.images[-1]

    def _skip_once(self, kind: object, name: str, reason: str) -> None:
        if kind not in self._told:
            self._told.add(kind)
            self.skipped.append((name, reason))


def replaced_by(problem: str, copy: str) -> str:
    """Return the reason for skipping a broken file that has a sound copy: the cause, without its remedy."""
    return f"{problem.partition('. ')[0]}. Its copy {copy} is used."


def _meaning(segment: str) -> tuple[str, int] | None:
    return (SEGMENTS[segment].role, SEGMENTS[segment].sign) if segment in SEGMENTS else None
