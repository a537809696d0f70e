"""Taking over an output folder: what may stay, what must be solved again, and what must be refused."""

import os
import sys
import warnings
from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from ..._atomic import remove, remove_leftovers, reserved
from ..._errors import InputError, PDFIWarning, option
from ...numerics import thread_count
from ...observations import Checks
from ...products import (
    MANIFEST,
    QUICK_LOOK,
    TOTALS,
    Cells,
    Manifest,
    Record,
    Results,
    StepWriter,
    bytes_held,
    bytes_needed,
    is_whole,
    open_written,
    remove_unused_frames,
    require_space,
    space_remedy,
    step_folders,
    stored_records,
    write_summaries,
)
from .._settings import REVISION
from ._job import Job, Report, digest, label_of
from ._reporting import failures
from ._rounds import REACH, LeftOut, Solve

_FEW = 0.1  # the fraction of a stored series that may be taken out of it
_CORRECTED = "doppler_correction"


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Create the folder, clear what a kill left, and keep other runs out, where the file system has locks."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"The output {folder} is a file. Give a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    remove_leftovers(folder)
    if sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    f"Another run is writing to {folder}. Wait for it, or choose another folder."
                ) from None
        yield
    finally:
        os.close(descriptor)


def check_space(folder: Path, job: Job, overwrite: bool, tell: bool) -> None:
    """Refuse a job whose missing steps do not fit on the disk. A step that is solved again takes its old space."""
    stored = set() if overwrite else {path.name for path in step_folders(folder)}
    options = {"compact": job.compact, "centred": job.span == 2, "ensemble": job.settings.ensemble is not None}
    if steps := sum(task.name not in stored for task in job.tasks):
        needed, first = (bytes_needed(count, job.patch.shape, job.settings.method, **options) for count in (steps, 1))
        # Old results give their space back once the first new step exists.
        freed = min(bytes_held(folder), needed - first) if overwrite else 0
        words = require_space(folder, needed, space_remedy(job.compact), freed)
        if tell:
            print(f"The {f'{steps} steps to solve need' if steps > 1 else 'step to solve needs'} {words}.", flush=True)


class Folder:
    """
    The store of a run on disk. Making one refuses a folder that holds another run, and changes nothing.

    A stored step is solved again if its frames, their neighbours or the grid have changed, so that the result is always
    that of an unbroken run.
    """

    def __init__(self, path: Path, job: Job, overwrite: bool) -> None:
        self._path, self._overwriting = path, overwrite and bool(step_folders(path))
        with ThreadPoolExecutor(thread_count()) as pool:  # this reads every file
            labels = list(pool.map(label_of, job.series))
        # Whether a frame is at fault depends on the rule, and on the frames around it.
        around = (labels[max(0, k - REACH) : k + REACH + 1] for k in range(len(labels)))
        self._keys = [digest([str(Checks.rule), label, *near]) for label, near in zip(labels, around, strict=True)]
        frames = dict(label.split() for label in labels)
        self._manifest = Manifest(job.recorded, [], job.series.skipped, frames=frames)
        self._held: dict[str, Record] = {}
        self.left_out: LeftOut = {}
        """The frames that an earlier run found at fault."""
        if overwrite:
            return
        if (path / MANIFEST).exists() or step_folders(path):
            stored, records = Manifest.recover(path), stored_records(path)
            if records:
                _refuse_other_settings(path, stored.settings, self._manifest.settings)
                self.left_out = {k: stored.left_out[key] for k, key in enumerate(self._keys) if key in stored.left_out}
                _refuse_other_input(records, stored.frames, job)
            self._held = {folder.name: record for folder, record in records.items() if is_whole(folder)}
            if damaged := [folder.name for folder in step_folders(path) if folder.name not in self._held]:
                message = f"Damaged steps in {path} are solved again: {damaged[0]}"
                more = f" and {len(damaged) - 1} more." if damaged[1:] else "."
                warnings.warn(message + more, PDFIWarning, stacklevel=3)
            self._drop_steps_on_other_grids(job)
            if others := sum(not StepWriter(path, job.compact).has_own_layout(name) for name in self._held):
                kind = "not compact" if job.compact else "compact"
                message = (
                    f"{path} holds steps that are {kind}, unlike those of this run. They stay as they are "
                    f"({others} of them), and both kinds open together. {option('overwrite', True)} replaces them."
                )
                warnings.warn(message, PDFIWarning, stacklevel=3)
        elif foreign := [file for file in self._summaries if file.exists()]:
            raise InputError(f"{foreign[0]} exists, but no {MANIFEST} says which run wrote it. {_remedy()}")

    def complete(self, job: Job, left_out: LeftOut, solve: Solve) -> list[Report]:
        """Make the folder that of this job, solve the steps that it lacks, and return a report for each."""
        job = job.with_digests()
        self._manifest = replace(
            self._manifest,
            steps=[task.name for task in job.tasks],
            skipped=job.series.skipped + [left_out[index] for index in sorted(left_out)],
            left_out={self._keys[index]: problem for index, problem in left_out.items()},
        )
        reports = {
            task.name: Report(task.name, record, checks=record.checks)
            for task in job.tasks
            if (record := self._held.get(task.name))
            and (record.identity, record.context) == (task.identity, task.context)
            and not (record.checks and record.checks.outdated)
        }
        if self._overwriting:
            reports = self._replace_old_results(job, solve)
        else:
            self._keep_only(reports)
        remove_unused_frames(self._path)
        # The stored grid differs from the job's only by rounding. All steps must share it exactly.
        patch = next((report.record.patch for report in reports.values() if report.record), job.patch)
        tasks = [task for task in job.tasks if task.name not in reports]
        solved = solve(replace(job, tasks=tasks, patch=patch, folder=self._path), len(reports))
        reports |= {report.name: report for report in solved}
        self._held = {name: report.record for name, report in reports.items() if report.record}
        return [reports[task.name] for task in job.tasks]

    def finish(self, reports: Sequence[Report]) -> Results:
        """Record how the run ended, write its summaries, and open it."""
        remove_leftovers(self._path)  # of workers that died
        replace(self._manifest, failed=failures(reports)).write(self._path)
        remove_unused_frames(self._path)
        results = open_written(self._path)
        if results:
            write_summaries(self._path, results)
        return results

    def _drop_steps_on_other_grids(self, job: Job) -> None:
        ends = (job.series[0].seconds, job.series[-1].seconds)
        fitting = {patch: patch.matches(job.patch, ends) for patch in {record.patch for record in self._held.values()}}
        self._held = {name: record for name, record in self._held.items() if fitting[record.patch]}
        if not all(fitting.values()):
            message = (
                f"These frames need another grid than the one in {self._path}, so its steps are solved again. To keep "
                f"one grid while a series grows, give {option('centre')}, {option('size')} and a fixed "
                f"{option('rotation_rate')}."
            )
            warnings.warn(message, PDFIWarning, stacklevel=4)

    @property
    def _summaries(self) -> list[Path]:
        return [self._path / TOTALS, self._path / QUICK_LOOK]

    def _keep_only(self, names: Collection[str]) -> None:
        for folder in step_folders(self._path):
            if folder.name not in names:
                with reserved(folder) as doomed:
                    folder.rename(doomed)  # so that a kill leaves no half-deleted step
        for file in self._summaries:
            remove(file)
        self._manifest.write(self._path)

    def _replace_old_results(self, job: Job, solve: Solve) -> dict[str, Report]:
        """Solve until one step succeeds, and write that one before the old ones go. Return the reports so far."""
        reports: dict[str, Report] = {}
        for task in job.tasks:
            (report,) = solve(replace(job, tasks=[task]), None)
            reports[task.name] = replace(report, arrays=None)
            if report.record and report.arrays:
                with reserved(self._path / task.name) as first:
                    writer = StepWriter(self._path, job.compact, job.recorded)
                    writer.write(first.name, report.record, Cells(report.arrays))
                    self._keep_only(())
                    first.rename(self._path / task.name)
                self._overwriting = False
                return reports
        raise InputError(
            f"No step could be solved, so the old results are kept. {failures(list(reports.values()))[0][1]}"
        )


def _refuse_other_input(records: dict[Path, Record], stored: dict[str, str], job: Job) -> None:
    """
    Refuse input that is not the stored series with frames added, or with a few replaced or removed.

    ``stored`` holds the fingerprints of that series by time. Folders of format version 1 lack them, but a step's
    identity shows whether all of its frames are unchanged.
    """
    given = {f"{frame.seconds:.3f}": frame.fingerprint for frame in job.series}
    tasks = {task.name: task for task in job.with_digests().tasks}
    planned = list(given)
    times, unchanged, offender = set(), {time for time in given if stored.get(time) == given[time]}, None
    for path, record in records.items():
        own = [f"{time:.3f}" for time in (record.start, *([record.time] if record.centred else []), record.end)]
        times.update(own)
        task = tasks.get(path.name)
        if record.identity in (task and task.identity, digest([f"{time} {given.get(time)}" for time in own])):
            unchanged.update(own)
            continue
        other_flow = task and planned[task.index : task.index + len(own)] == own and unchanged.issuperset(own)
        outside = record.start < job.series[0].seconds - 1e-3 or record.end > job.series[-1].seconds + 1e-3
        if other_flow or (outside and not (record.checks and record.checks.flag)):
            raise _other_input(path, record)
        offender = offender or (path, record)
    if offender and (len(times & unchanged) < len(times) / 2 or len(times - given.keys()) > 1 + _FEW * len(times)):
        raise _other_input(*offender)


def _other_input(path: Path, record: Record) -> InputError:
    return InputError(
        f"{path} was made from other input (starting with {record.sources[0][0]}). "
        f"To extend a run, give its frames together with the new ones. {_remedy()}"
    )


def _remedy() -> str:
    return f"Choose another folder, or replace its results with {option('overwrite', True)}."


def _refuse_other_settings(path: Path, old: dict[str, object], new: dict[str, object]) -> None:
    differing = [key for key in old | new if key != "version" and old.get(key) != new.get(key)]
    chosen = [key for key in differing if not key.endswith(REVISION)]
    if chosen != differing and "method" not in chosen:
        raise InputError(
            f"{path} holds steps from the {new['method']} fit of another release. They still open, but this release "
            f"fits differently, and the two kinds of step must not be mixed. {_remedy()}"
        )
    if chosen == [_CORRECTED]:
        were, same = ("were", "the default") if _CORRECTED in old else ("were not", option(_CORRECTED, False))
        raise InputError(
            f"{path} holds steps whose Dopplergrams {were} corrected for saturation in strong field, unlike those of "
            f"this run. They still open, but the two kinds of step must not be mixed. {_remedy()} To add steps of "
            f"the stored kind, use {same}."
        )
    if changes := [f"{key} was {old.get(key)} and is now {new.get(key)}" for key in chosen]:
        raise InputError(f"{path} holds a run with other settings ({'; '.join(changes)}). {_remedy()}")
