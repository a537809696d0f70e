"""The job that sums and varies each step of a budget, and the store that lets a stopped budget resume."""

import hashlib
import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._atomic import atomic
from .._pipeline import Job, LeftOut, Report, Settings, Solve, SolverFrame, Task, digest, solve_step
from ..numerics import Array
from ..observations import CalibratedFrame, Checks
from ..products import Cells, Record, Staggered, Step, coverage_of, describe_part, integrals
from ._causes import FLUXES
from ._method_errors import error_scales
from ._variations import VariedStep, vary

STEPS = "budget_steps"
"""The folder within the output that holds the finished steps."""
_STEP_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class SummedStep:
    """A step's sums over the chosen part of the region. The totals in its record are of that part too."""

    record: Record
    fluxes: list[float]
    scales: list[float]
    """The same sums without signs."""
    varied: VariedStep | None

    def to_json(self) -> dict[str, Any]:
        return {"format_version": _STEP_VERSION, "step": asdict(self)}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "SummedStep":
        own = stored["step"]
        varied = own["varied"] and VariedStep(**own["varied"])
        return cls(**own | {"record": Record.from_json(own["record"]), "varied": varied})


@dataclass(frozen=True)
class BudgetReport(Report):
    step: SummedStep | None = None

    @classmethod
    def of(cls, name: str, step: SummedStep) -> "BudgetReport":
        return cls(name, step.record, checks=step.record.checks, step=step)


@dataclass(frozen=True, kw_only=True)
class BudgetJob(Job):
    """It keeps only the sums of each step. With an ensemble in its settings, it varies each step too."""

    coverage: Callable[[Step], Array] | None = None
    """What gives the cells that count, unless all do."""
    label: str = ""
    """All besides a step's frames that its sums depend on."""

    def key(self, task: Task) -> str:
        """Return the name under which a step is kept. Other frames or options give another name."""
        return digest([self.label, task.name, task.identity, task.context])

    def plain(self) -> Job:
        """Return the job that `invert` would run, in memory and without an ensemble."""
        job = Job(**{field.name: getattr(self, field.name) for field in fields(Job)})
        return replace(job, settings=replace(self.settings, ensemble=None), folder=None)

    def solve(self, task: Task, frames: list[CalibratedFrame], checks: Checks | None) -> Report:
        plain = self.plain()
        report = plain.solve(task, frames, checks)
        if (record := report.record) is None or report.arrays is None:
            return report

        def covered(cells: Cells, own: Record) -> Array | None:
            return None if self.coverage is None else self.coverage(_step(own, cells.arrays))

        def solve(inputs: Sequence[SolverFrame], settings: Settings) -> Array:
            outcome, cells = solve_step(self.patch.grid(), inputs, None, settings)
            return integrals(cells, FLUXES, covered(cells, replace(record, outcome=outcome)))

        cells = Cells(report.arrays)
        part, varied = covered(cells, record), None
        fluxes = integrals(cells, FLUXES, part)
        if self.settings.ensemble and record.duration:
            settings = plain.settings.with_method(record.outcome.method)
            varied = vary(frames, settings, self.settings.ensemble, fluxes, solve)
        step = SummedStep(
            record=replace(record, outcome=replace(record.outcome, totals=(float(fluxes[0]), float(fluxes[1])))),
            fluxes=fluxes.tolist(),
            scales=error_scales(cells, part).tolist(),
            varied=varied,
        )
        if self.folder is not None:
            with atomic(self.folder / f"{self.key(task)}.json") as path:
                path.write_text(json.dumps(step.to_json()))
        return BudgetReport.of(task.name, step)


class KeptSteps:
    """The store of a `BudgetJob` that sums over ``where``: in memory, and in a folder if there is one."""

    def __init__(self, where: Any, folder: Path | None) -> None:
        self._where, self._folder = where, folder
        self._reports: dict[str, Report] = {}
        self.first: Step | None = None
        """The first step, which fixes the cells of ``where``. It is solved only if there is a ``where``."""

    def complete(self, job: Job, left_out: LeftOut, solve: Solve) -> list[Report]:
        varying = self._prepared(job)
        keys = {task.name: varying.key(task) for task in varying.tasks}
        for name, key in keys.items():
            if self._folder is not None and key not in self._reports:
                with suppress(FileNotFoundError, ValueError, KeyError, TypeError):  # a damaged step is solved again
                    stored = json.loads((self._folder / f"{key}.json").read_text())
                    self._reports[key] = BudgetReport.of(name, SummedStep.from_json(stored))
        tasks = [task for task in varying.tasks if keys[task.name] not in self._reports]
        solved = solve(replace(varying, tasks=tasks), len(keys) - len(tasks))
        self._reports |= {keys[report.name]: report for report in solved}
        return [self._reports[key] for key in keys.values()]

    def _prepared(self, plain: Job) -> BudgetJob:
        """Return the job with its digests, its folder, the cells that count, and its label."""
        plain = plain.with_digests(contents=self._folder is not None)
        job, part = replace(BudgetJob(**vars(plain)), folder=self._folder), ""
        if self._where is not None:
            steps = (_step(one.record, one.arrays) for one in job.plain().run() if one.record and one.arrays)
            if (first := next(steps, None)) is not None:
                self.first, coverage = first, coverage_of(self._where, first)
                cells = hashlib.sha256(np.asarray(coverage(first), float).tobytes()).hexdigest()
                part = f"{describe_part(self._where)} {getattr(self._where, '__qualname__', '')} {cells}"
                job = replace(job, coverage=coverage)
        solving = (job.recorded, job.method_is_free, job.patch)
        return replace(job, label=repr((_STEP_VERSION, *solving, part)))


def _step(record: Record, arrays: Staggered) -> Step:
    return Step(record, lambda: arrays)
