"""What holds for the package as a whole."""

import ast
import graphlib
import os
import re
import subprocess
import sys
from collections import Counter, defaultdict
from pathlib import Path

import pytest

import sunpy_pdfi

ROOT = Path(sunpy_pdfi.__file__).parent
LAYERS = ["numerics", "observations", "products", "driving", "_pipeline", "_budget"]


def name_of(path):
    return tuple(part for part in path.relative_to(ROOT).with_suffix("").parts if part != "__init__")


FILES = {name_of(path): path for path in ROOT.rglob("*.py")}


def imports(module):
    """The outside packages, and the modules of ours, that a module imports anywhere in its text."""
    outside, inside, path = set(), set(), FILES[module]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            outside |= {alias.name.split(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            outside.add(node.module.split(".")[0])
        elif isinstance(node, ast.ImportFrom):
            base = path.parents[node.level - 1].relative_to(ROOT).parts + tuple(
                filter(None, (node.module or "").split("."))
            )
            inside |= {(*base, alias.name) if (*base, alias.name) in FILES else base for alias in node.names}
    return outside - sys.stdlib_module_names, inside


IMPORTS = {module: imports(module) for module in FILES}
LINKS = [(module, target) for module, (_, inside) in IMPORTS.items() for target in inside]


def python(code):
    return subprocess.check_output([sys.executable, "-c", code], text=True, cwd=ROOT.parent).strip()


def test_the_numerics_know_only_arrays():
    found = [IMPORTS[module] for module in FILES if module[:1] == ("numerics",)]
    assert {name for outside, _ in found for name in outside} == {"numba", "numpy", "scipy"}
    assert {target[0] for _, inside in found for target in inside} == {"numerics"}


def test_imports_are_relative():
    assert not [module for module, (outside, _) in IMPORTS.items() if "sunpy_pdfi" in outside]


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_imports_point_one_way(layer):
    above = [(name,) for name in LAYERS[LAYERS.index(layer) + 1 :]]
    assert not [(module, target) for module, target in LINKS if module[:1] == (layer,) and target[:1] in above]


def test_a_layer_is_imported_through_its_init():
    assert not [(module, target) for module, target in LINKS if target[1:] and target[:1] != module[:1]]


@pytest.mark.parametrize("depth", [1, 2, 3])
def test_there_is_no_circle_among_layers_folders_or_modules(depth):
    graph = defaultdict(set)
    for module, target in LINKS:
        if module[:depth] != target[:depth]:
            graph[module[:depth]].add(target[:depth])
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) > len(LAYERS)


def test_no_folder_is_crowded():
    counts = Counter(path.parent for root in (ROOT, Path(__file__).parent) for path in root.rglob("*.py"))
    assert not [folder for folder, count in counts.items() if count > 14]


def test_the_api_page_lists_every_public_name():
    page = (Path(__file__).parents[1] / "docs/api.rst").read_text()
    listed = re.findall(r"\.\. auto\w+:: (?:sunpy_pdfi\.)?(\w+)", page)
    assert {*listed, "__version__"} == set(sunpy_pdfi.__all__)


def test_every_public_name_exists():
    assert [name for name in sunpy_pdfi.__all__ if not hasattr(sunpy_pdfi, name)] == []


@pytest.mark.parametrize("start", [["-m", "sunpy_pdfi"], ["sunpy-pdfi"]])
def test_the_help_loads_no_heavy_library(start, tmp_path):
    (tmp_path / "sunpy-pdfi").write_text("from sunpy_pdfi.cli import main\nmain()")
    command = [sys.executable, "-X", "importtime", *start, "--help"]
    done = subprocess.run(
        command, capture_output=True, text=True, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(ROOT.parent)}
    )
    assert "usage: sunpy-pdfi" in done.stdout
    assert "sunpy_pdfi.cli" in done.stderr
    assert "numpy" not in done.stderr


def test_sunpy_imports_where_numba_does_not():
    code = """
import sys
sys.modules["numba"] = None
import sunpy_pdfi, sunpy.map
try:
    sunpy_pdfi.invert
except ImportError as error:
    print(error.name)
"""
    assert python(code) == "numba"


def test_one_thread_may_import_sunpy_while_another_uses_the_package():
    code = """
import importlib, sunpy_pdfi
from concurrent.futures import ThreadPoolExecutor
with ThreadPoolExecutor() as pool:
    found = [pool.submit(getattr, sunpy_pdfi, "invert"), pool.submit(importlib.import_module, "sunpy.map")]
print(*(future.result().__name__ for future in found))
"""
    assert python(code) == "invert sunpy.map"


@pytest.mark.parametrize("order", ["sunpy_pdfi, sunpy.map", "sunpy.map, sunpy_pdfi"])
def test_sunpy_returns_our_map_class_in_either_order_of_imports(order):
    path = next(Path(__file__).parent.glob("products/version_1/step_*/e_west.fits"))
    assert python(f"import {order}; print(type(sunpy.map.Map({str(path)!r})).__name__)") == "PDFIMap"


def test_kernels_work_where_no_cache_can_be_written():
    """numba finds no cache folder for a function without a file, just as for a read-only installation."""
    assert python("from sunpy_pdfi.numerics import kernel\ndef f(x): return x + 1\nprint(kernel(f)(1))") == "2"
