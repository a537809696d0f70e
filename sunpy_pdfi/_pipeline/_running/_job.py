"""A run of consecutive steps: the unit of work that a thread or a cluster's worker takes."""

import hashlib
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..._version import __version__
from ...observations import (
    CONTEXT,
    CalibratedFrame,
    Checks,
    Frame,
    FrameFailure,
    Observer,
    Patch,
    Series,
    calibrated_frames,
    check_step,
)
from ...products import Record, Staggered, StepWriter
from .._flows import flow_digest, flow_on_corners
from .._preparation import Preparation
from .._settings import Settings
from .._solving import SolverFrame, frames_with_doppler, solve_step


@dataclass(frozen=True)
class Task:
    """One step that is to be solved."""

    index: int
    """The place of its first frame in the series."""
    name: str
    flows: Sequence[Any]
    """The user's flow, if there is one; several where the step spans frames that were left out."""
    identity: str = ""
    context: str = ""


@dataclass(frozen=True)
class Report:
    """How a step ended: with a record, or with the reason that it has none. Arrays come too unless they are on disk."""

    name: str
    record: Record | None = None
    arrays: Staggered | None = None
    reason: str = ""
    checks: Checks | None = None


@dataclass(frozen=True, kw_only=True)
class Job:
    """Steps to solve, with all that they need. It pickles small, as frames in files are only named."""

    series: Series
    tasks: Sequence[Task]
    patch: Patch
    settings: Settings
    preparation: Preparation
    method_is_free: bool
    """Whether a step with no Dopplergram may go on without one."""
    saturated: bool
    """Whether any Dopplergram of the whole series has HMI's error in strong field."""
    folder: Path | None = None
    compact: bool = False
    """Whether steps are written to the folder in the compact layout."""

    @property
    def span(self) -> int:
        return self.preparation.span

    @property
    def recorded(self) -> dict[str, Any]:
        """The settings by which a folder tells this run from others."""
        solving = {"version": __version__, "method": self.settings.method.name, **self.settings.parameters}
        # A run that corrects nothing records nothing, as the releases that made no correction did.
        corrected = self.saturated and self.preparation.doppler_correction and self.settings.method.uses_doppler
        return solving | self.preparation.recorded | ({"doppler_correction": True} if corrected else {})

    def on_frames(self, places: Sequence[int]) -> "Job":
        """Return the job of a whole series on these of its frames alone."""
        if len(places) == len(self.series):
            return self
        tasks = [
            Task(
                index,
                self.tasks[first].name,
                [flow for task in self.tasks[first : last - self.span + 1] for flow in task.flows],
            )
            for index, (first, last) in enumerate(zip(places, places[self.span :], strict=False))
        ]
        return replace(self, series=Series([self.series[place] for place in places], self.series.skipped), tasks=tasks)

    def with_digests(self, contents: bool = True) -> "Job":
        """
        Add the digests by which a stored step is known to have the same inputs.

        With ``contents`` this reads every file. Without, frames are told apart by their times.
        """
        labels = [label_of(frame) if contents else str(frame.seconds) for frame in self.series]
        revised = [label + frame._revision for label, frame in zip(labels, self.series, strict=True)]
        tasks = []
        for task in self.tasks:
            stop = task.index + self.span + 1
            own = labels[task.index : stop] + [flow_digest(flow) for flow in task.flows if contents]
            around = revised[max(0, task.index - CONTEXT) : stop + CONTEXT]
            tasks.append(replace(task, identity=digest(own), context=digest(around)))
        return replace(self, tasks=tasks)

    def split(self, longest: int) -> list["Job"]:
        """Return jobs of at most ``longest`` consecutive steps, each holding only the frames that it consults."""
        runs: list[list[Task]] = []
        for task in self.tasks:
            if not runs or len(runs[-1]) == longest or task.index != runs[-1][-1].index + 1:
                runs.append([])
            runs[-1].append(task)
        jobs = []
        for run in runs:
            first = max(0, run[0].index - CONTEXT)
            series = self.series[first : run[-1].index + self.span + 1 + CONTEXT]
            jobs.append(replace(self, series=series, tasks=[replace(task, index=task.index - first) for task in run]))
        return jobs

    def frames(self, start: int, stop: int) -> Iterator[CalibratedFrame | FrameFailure]:
        """Read, remap and calibrate frames of the series."""
        doppler = self.settings.method.uses_doppler
        names = ("doppler_correction", "doppler_zero", "repair_flips", "checks")
        options = {name: getattr(self.preparation, name) for name in names}
        errors = self.settings.ensemble is not None
        return calibrated_frames(self.series, self.patch, start, stop, doppler=doppler, errors=errors, **options)

    def run(self) -> Iterator[Report]:
        """Solve the steps of a job from `split`, one after another."""
        stream = self.frames(self.tasks[0].index, self.tasks[-1].index + self.span + 1)
        window = deque((next(stream) for _ in range(self.span)), maxlen=self.span + 1)
        for task, frame in zip(self.tasks, stream, strict=True):
            window.append(frame)
            if reasons := [f"{bad.name}: {bad.reason}" for bad in window if isinstance(bad, FrameFailure)]:
                yield Report(task.name, reason=" ".join(reasons), checks=check_step(window))
            else:
                frames = [good for good in window if isinstance(good, CalibratedFrame)]
                yield self.solve(task, frames, check_step(frames))

    def solve(self, task: Task, frames: list[CalibratedFrame], checks: Checks | None) -> Report:
        """Solve one step. A subclass may do something else with its frames."""
        inputs = [solver_frame(frame) for frame in frames]
        with_doppler = [frames[index] for index in frames_with_doppler(inputs)]
        settings, notes = self.settings, [note for frame in frames for note in frame.notes]
        if (fallback := settings.method.without_doppler) and not with_doppler:
            if not self.method_is_free:
                reason = f"{settings.method.name} needs a Dopplergram, and none of its frames has one."
                return Report(task.name, reason=f"{reason} {checks.reason if checks else ''}".strip(), checks=checks)
            settings = settings.with_method(fallback)
            notes.append(f"No frame of the step has a Dopplergram, so it used {fallback}.")
        elif settings.method.uses_doppler and not with_doppler:
            notes.append(
                f"No frame of the step has a Dopplergram, so {settings.method.name} found the flow from the field "
                "alone. It then underestimates the energy of emerging flux."
            )
        elif len(with_doppler) == 1 and self.span == 1:
            notes.append("Only one frame of the step has a Dopplergram.")
        if settings.ensemble and settings.ensemble.v_error is None and any(f.v_error is None for f in with_doppler):
            notes.append("The uncertainty leaves out the Dopplergram's noise: state it as v_error (--v-error).")

        first, last = frames[0], frames[-1]
        observer = frames[1].observer if self.span == 2 else Observer.between(first.observer, last.observer)
        flows = [flow_on_corners(flow, self.patch.shape, (self.patch, observer)) for flow in task.flows]
        flow = np.mean(flows, axis=0) if flows else None
        outcome, cells = solve_step(self.patch.grid(), inputs, flow, settings)
        if not cells.mask.any():
            notes.append(f"No pixel exceeds b_min = {settings.solver.b_min:g} G in both frames, so E is zero.")
        if "doppler" in outcome.parameters:
            notes.append(
                "The Dopplergram is too grainy or disagrees with the magnetograms, so the method used those alone."
            )
        if not outcome.converged:
            notes.append("The joint fit did not converge.")
        record = Record(
            outcome=outcome,
            patch=self.patch,
            observer=observer,
            start=first.seconds,
            end=last.seconds,
            time=frames[1].seconds if self.span == 2 else (first.seconds + last.seconds) / 2,
            centred=self.span == 2,
            sources=[list(frame.sources) for frame in self.series[task.index : task.index + self.span + 1]],
            identity=task.identity,
            context=task.context,
            doppler_zero=_mean(frame.doppler_zero for frame in with_doppler),
            doppler_zero_source=", ".join(dict.fromkeys(frame.doppler_zero_source for frame in with_doppler)),
            line_breadth=_mean(frame.correction.breadth for frame in with_doppler if frame.correction),
            umbral_speed=_mean(frame.umbral_speed for frame in with_doppler),
            flips_repaired=sum(int(frame.flips_repaired) for frame in frames),
            notes=list(dict.fromkeys(notes)),
            version=__version__,
            checks=checks,
            numbers=self.series[task.index]._main.numbers,
        )
        if self.folder is None:
            return Report(task.name, record, cells.arrays, checks=checks)
        self._writer.write(task.name, record, cells)
        return Report(task.name, record, checks=checks)

    @cached_property
    def _writer(self) -> StepWriter:
        assert self.folder is not None
        return StepWriter(self.folder, self.compact, self.recorded)


def solver_frame(frame: CalibratedFrame) -> SolverFrame:
    """Return what the solver needs of a frame."""
    zero_error = 0.0 if frame.v_los is None else float(frame.doppler_zero_error)
    return SolverFrame(
        frame.seconds, frame.b, frame.valid, frame.los, frame.v_los, frame.b_error, frame.v_error, zero_error
    )


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.mean(known)) if known else None


def label_of(frame: Frame) -> str:
    """Return a text that changes with a frame's time or content."""
    return f"{frame.seconds:.3f} {frame.fingerprint}"


def digest(texts: Sequence[str]) -> str:
    return hashlib.sha256("\n".join(texts).encode()).hexdigest()[:20]
