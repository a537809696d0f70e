"""
The CPU time of reading real SHARP files: our FITS reader against astropy's, and each stage up to the solver.

Run it as ``python -m benchmarks.speed.reading FOLDER``, where FOLDER holds Bp, Bt, Br and Dopplergram of one record of
hmi.sharp_cea_720s. The manual's figures are for HARP 377 at 2011.02.15_02:00:00_TAI.
"""

import argparse
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from astropy.io import fits

from sunpy_pdfi.observations import calibrated_frames, plan_patch, read
from sunpy_pdfi.observations._calibration._sampler import Sampler
from sunpy_pdfi.observations._reading._fits import WHOLE, open_image

from .files import SEGMENTS, repeat


def first_record(folder: Path) -> list[Path]:
    return [min(folder.glob(f"*.{segment}.fits")) for segment in SEGMENTS]


def cpu_ms(work: Callable[[], object], repeats: int = 7) -> float:
    """Return the median CPU time of ``work`` in ms, after a first call that warms it up."""
    work()
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return 1000 * float(np.median(times))


def against_astropy(path: Path) -> None:
    np.testing.assert_allclose(open_image(path)[1].load(WHOLE), fits.getdata(path), rtol=2e-7)
    print(f"{path.name}: CPU time of ours and of astropy, and their ratio")
    tasks = {
        "header": (partial(open_image, path), partial(fits.getheader, path, 1)),
        "header and pixels": (lambda: open_image(path)[1].load(WHOLE), partial(fits.getdata, path, header=True)),
    }
    for task, works in tasks.items():
        ours, theirs = map(cpu_ms, works)
        print(f"  {task:42}{ours:7.1f} ms {theirs:7.1f} ms {theirs / ours:6.1f}x")


def stages(folder: Path, frames: int) -> None:
    series = read(folder)
    patch, images = plan_patch(series), list(series[0]._images.values())
    sampler = Sampler(images[0], patch)
    stack = np.array([image.load(sampler.window) for image in images])
    print(f"CPU time for each frame of {images[0].view.shape} pixels")
    for task, work, count in [
        ("headers, grouping and the grid", lambda: plan_patch(read(folder)), frames),
        ("hashing", lambda: [image.pixels.digest() for image in images], 1),
        ("decoding, with DATASUM", lambda: [image.load() for image in images], 1),
        ("positions", partial(Sampler, images[0], patch), 1),
        ("remapping", partial(sampler.values, stack), 1),
        ("decoding to calibrated frames, in all", lambda: list(calibrated_frames(series, patch, 0, frames)), frames),
    ]:
        print(f"  {task:42}{cpu_ms(work, 3) / count:7.1f} ms", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed.reading", description=__doc__)
    parser.add_argument("folder", type=Path, help="a folder with one record of hmi.sharp_cea_720s")
    parser.add_argument("--frames", type=int, default=6, help="how many copies make the series (default: 6)")
    options = parser.parse_args()
    warnings.simplefilter("ignore", fits.verify.VerifyWarning)
    against_astropy(first_record(options.folder)[2])
    with tempfile.TemporaryDirectory() as copies:
        repeat([dict(zip(SEGMENTS, first_record(options.folder), strict=True))], options.frames, Path(copies, "series"))
        stages(Path(copies, "series"), options.frames)
