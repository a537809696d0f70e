"""Measure everything again, then rewrite docs/validation.rst and its two pictures."""

import argparse
from importlib.util import find_spec
from pathlib import Path

from . import figures, page


def main() -> None:
    """Write nothing until every measurement has been made."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.validation", description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=Path(__file__).parents[2] / "docs", help="a folder")
    folder = parser.parse_args().output
    if find_spec("pyflct") is None:
        parser.error("the page compares our tracker with pyflct. Install '.[baselines]', on Python 3.11 or 3.12.")
    folder.mkdir(parents=True, exist_ok=True)
    text = "\n\n".join(page.sections()) + "\n"
    pictures = {page.MAPS_FILE: figures.maps(), page.ANGLE_FILE: figures.viewing_angle()}
    for name, figure in pictures.items():
        figure.savefig(folder / name, dpi=80)
    (folder / "validation.rst").write_text(text, encoding="utf-8")
    print(f"Wrote {folder / 'validation.rst'}")


if __name__ == "__main__":
    main()
