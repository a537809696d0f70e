"""A folder of results: the steps, the file that says which run they belong to, and the summaries."""

import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from itertools import accumulate
from pathlib import Path

from ..._atomic import atomic
from ..._errors import InputError, PDFIWarning, option
from ...observations import as_time
from .._record import Record
from .._results import Problem, Results
from ._compact import FRAMES, remove_frames
from ._files import REDO, DamagedFile, json_bytes, parse_json
from ._step_files import FileSizes, StoredStep

MANIFEST, TOTALS, QUICK_LOOK = "run.json", "totals.ecsv", "quicklook.png"
_STEP_PREFIX = "step_"
# Opening a folder reads whole steps until it has read this much, and any step that was changed long after its run.
_STEPS_READ, _BYTES_READ, _LONG_AFTER = 32, 300e6, 60.0
_STEPS_NAMED = 10
_GIVE_FOLDER = "Give the folder that 'sunpy-pdfi run' or invert(output=...) wrote."


@dataclass(frozen=True)
class Manifest:
    """What a run was asked to do, and how it ended."""

    settings: dict[str, object]
    steps: list[str]
    """The name of every step of the run, solved or not."""
    skipped: list[Problem]
    failed: list[Problem] = field(default_factory=list)
    frames: dict[str, str] = field(default_factory=dict)
    """The fingerprint of every input frame, by its time."""
    left_out: dict[str, Problem] = field(default_factory=dict)
    """The frames that the checks left out, by a digest of what the checks saw."""

    def write(self, folder: Path) -> None:
        with atomic(folder / MANIFEST) as path:
            path.write_bytes(json_bytes("run", asdict(self)))

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        """Raises `DamagedFile` if the file is missing or cannot be understood."""
        path = folder / MANIFEST
        try:
            _, stored = parse_json(path, path.read_bytes(), "run", _GIVE_FOLDER)
        except OSError as error:
            raise DamagedFile.unreadable(path, error) from error
        try:
            skipped, failed = ([(name, reason) for name, reason in stored[key]] for key in ("skipped", "failed"))
            left_out = {key: (name, reason) for key, (name, reason) in stored.get("left_out", {}).items()}
            frames = {f"{float(time):.3f}": mark for time, mark in stored.get("frames", {}).items()}
            return cls(dict(stored["settings"]), list(stored["steps"]), skipped, failed, frames, left_out)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise DamagedFile(path, f"is damaged ({error!r})", _GIVE_FOLDER) from error

    @classmethod
    def recover(cls, folder: Path) -> "Manifest":
        """Read the file. If it is lost, warn and take the settings from the steps, which must agree on them."""
        try:
            return cls.read(folder)
        except DamagedFile as damage:
            found = [step.settings for step in _stored_steps(folder)[0]]
            settings = [{**(one or {}), "version": None} for one in found]
            lost = f"{damage.path} {damage.cause}"
            if not found or None in found or any(one != settings[0] for one in settings):
                raise InputError(
                    f"{lost}, and the folder has no steps that all state the same settings. "
                    f"{'Its steps still open. ' * bool(found)}"
                    f"Choose another folder, or replace its results with {option('overwrite', True)}."
                ) from None
            warnings.warn(f"{lost}. The run goes on from its sound steps.", PDFIWarning, stacklevel=4)
            return cls(settings[0], [], [])


def step_names(starts: list[float]) -> list[str]:
    """Return the folder name of each step, from the time of its first frame in TAI."""
    return [_STEP_PREFIX + text.replace("-", "").replace(":", "") for text in as_time(starts).isot]


def step_folders(folder: Path) -> list[Path]:
    """Return the steps that a folder holds, in order of time."""
    return sorted(path for path in folder.glob(f"{_STEP_PREFIX}{'[0-9]' * 8}T*") if path.is_dir())


def stored_records(folder: Path) -> dict[Path, Record]:
    """Return the record of each step, but for those whose ``step.json`` is damaged."""
    return {step.folder: step.record for step in _stored_steps(folder)[0]}


def remove_unused_frames(folder: Path) -> None:
    """Remove the frames that no compact step names any more. No other run may be writing to the folder."""
    steps, unreadable = _stored_steps(folder) if (folder / FRAMES).is_dir() else ([], {})
    if not unreadable:  # a record that cannot be read today may name frames that exist nowhere else
        remove_frames(folder, {Path(name).name for step in steps for name in step.files})


def write_summaries(folder: Path, results: Results) -> None:
    """Write the table of totals and the quick-look picture."""
    from .._pictures._plots import save_quick_look

    with atomic(folder / TOTALS) as path:
        results.totals.write(path, format="ascii.ecsv")
    with atomic(folder / QUICK_LOOK) as path:
        save_quick_look(results[len(results) // 2], results.totals, path)


def open_results(folder: str | Path, *, verify: bool = False) -> Results:
    """
    Open the folder that `invert` or ``sunpy-pdfi run`` wrote.

    The arrays of a step are read when it is used, and are checked against their checksums then. An unfinished or
    damaged run opens with a warning, and gives its sound steps. Repeat the run to solve the others.

    Parameters
    ----------
    folder
        The results folder, of any layout and any earlier release.
    verify
        Whether to read every byte of the folder now. Otherwise the size of every file is checked, but the contents of
        only 32 steps or 300 MB, and of any step with a file that was changed more than a minute after it was written.

    Returns
    -------
    Results
        The sound steps. The damaged ones are listed in its ``failed``. A step that has lost only FITS files is kept,
        as its Maps are made from its arrays.

    See Also
    --------
    invert : Write such a folder.
    write_maps : Write its quantities as FITS files.

    Examples
    --------
    >>> import sunpy_pdfi
    >>> results = sunpy_pdfi.open_results("results/harp377")  # doctest: +SKIP
    """
    return _open(Path(folder).expanduser().resolve(), len if verify else _steps_to_read)


def open_written(folder: Path) -> Results:
    """Open a folder whose steps this run has just written or checked, without reading them again."""
    return _open(folder, lambda _: 0)


def _open(folder: Path, how_many: Callable[[list[FileSizes]], int]) -> Results:
    (steps, damage), messages = _stored_steps(folder), []
    if not steps and not (folder / MANIFEST).is_file():
        cause = f"holds no {MANIFEST} and no sound step" if folder.is_dir() else "is not a folder"
        raise InputError(f"{folder} {cause}. {_GIVE_FOLDER}")
    try:
        manifest = Manifest.read(folder)
    except DamagedFile as error:
        if not steps:
            raise
        manifest = Manifest({}, [], [])
        messages.append(
            f"{error.path} {error.cause}. The steps open without it, but nothing shows whether any are missing, or "
            "which frames were skipped. Repeat the run to write it again."
        )
    damage |= _find_damage(steps, how_many)
    lost = {name: found for name, found in damage.items() if any(one.path.suffix != ".fits" for one in found)}
    present = {step.folder.name for step in steps} | damage.keys()

    if waiting := sorted(set(manifest.steps) - present - {name for name, _ in manifest.failed}):
        messages.append(
            f"{folder} lacks {len(waiting)} of its {len(manifest.steps)} steps ({_some(waiting)}). "
            "Repeat the run to finish it."
        )
    for name in sorted(damage)[:_STEPS_NAMED]:
        effect = "is left out, and adds nothing to the energy and helicity" if name in lost else "keeps its arrays"
        messages.append(f"{_causes(damage[name])} The step {name} {effect}. {REDO}")
    if len(damage) > _STEPS_NAMED:
        messages.append(
            f"{folder} has {len(damage)} steps with damaged files in all, of which {len(lost)} are left out and "
            "listed in the results' failed."
        )
    for message in messages:
        warnings.warn(message, PDFIWarning, stacklevel=3)
    failed = dict(manifest.failed) | {name: f"{_causes(found)} {REDO}" for name, found in lost.items()}
    entries = [(step.record, step.arrays) for step in steps if step.folder.name not in lost]
    return Results(
        entries, manifest.skipped, sorted(failed.items()), [] if waiting else list(map(float, manifest.frames))
    )


def _stored_steps(folder: Path) -> tuple[list[StoredStep], dict[str, list[DamagedFile]]]:
    """Return the steps whose record is sound, and what is wrong with the others, by name."""
    steps, damage = [], {}
    for path in step_folders(folder):
        try:
            steps.append(StoredStep.read(path))
        except DamagedFile as error:
            damage[path.name] = [error]
    return steps, damage


def _find_damage(steps: list[StoredStep], how_many: Callable[[list[FileSizes]], int]) -> dict[str, list[DamagedFile]]:
    """Check the size of all files, and the contents of the steps that were changed longest after they were written."""
    ordered = sorted(((step.file_sizes(), step) for step in steps), key=lambda pair: -pair[0].delay)
    count = how_many([sizes for sizes, _ in ordered])
    sound: set[Path] = set()
    found = {
        step.folder.name: (step.find_damage(sound) if index < count else []) or sizes.damage
        for index, (sizes, step) in enumerate(ordered)
    }
    return {name: damage for name, damage in found.items() if damage}


def _steps_to_read(steps: list[FileSizes]) -> int:
    affordable = sum(size <= _BYTES_READ for size in accumulate(sizes.size for sizes in steps[:_STEPS_READ]))
    return max(1, affordable, sum(sizes.delay > _LONG_AFTER for sizes in steps))


def _causes(found: list[DamagedFile]) -> str:
    return " ".join(f"{one.path.name if index else one.path} {one.cause}." for index, one in enumerate(found))


def _some(names: list[str]) -> str:
    return ", ".join(names) if len(names) <= 3 else f"the first is {names[0]}"
