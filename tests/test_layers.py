"""Imports run one way, and no package reaches for another's private names. docs/architecture.md has the picture."""

import ast
import functools
from collections import defaultdict
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "jaxdsge"
LAYERS = """errors lines user_files runtime model plain matlab data priors solver likelihood analysis policy library
dynare loading infer runs report workflow driver simulated cli __main__""".split()  # noqa: SIM905
SOURCES = defaultdict(list)
for file in sorted(PACKAGE.rglob("*.py")):
    SOURCES[file.relative_to(PACKAGE).parts[0].removesuffix(".py")].append(file.read_text(encoding="utf-8"))
del SOURCES["__init__"]  # the public names, each loaded on first use


@functools.cache
def parsed(source):
    return list(ast.walk(ast.parse(source)))


def nodes(sources):
    return [node for source in sources for node in parsed(source)]


def imports_from_above(layer, sources):
    paths = []
    for node in nodes(sources):
        if isinstance(node, ast.Import | ast.ImportFrom):
            paths += [f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".") for alias in node.names]
    return {path[1] for path in paths if path[0] == "jaxdsge" and path[1:]} & {*LAYERS[LAYERS.index(layer) + 1 :]}


def others_private_names(sources):
    """Those that these sources read, and that neither they nor a class of theirs defines or inherits."""
    own, read = {"_replace", "_asdict", "_fields", "_validate_args"}, set()  # a NamedTuple's, and numpyro's
    for node in nodes(sources):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            own.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            own.add(node.id)
        elif isinstance(node, ast.Attribute):
            (own if ast.unparse(node.value) == "self" else read).add(node.attr)
        elif isinstance(node, ast.ImportFrom):
            read.update(alias.name for alias in node.names)
    return {name for name in read - own if name.startswith("_") and not name.startswith("__")}


def test_every_package_has_its_place():
    assert set(SOURCES) == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_package_uses_only_those_below_it_and_only_by_their_doors(layer):
    assert imports_from_above(layer, SOURCES[layer]) == set()
    assert others_private_names(SOURCES[layer]) == set()


def test_the_checks_would_see_a_breach():
    source = "def f(model):\n from jaxdsge import report\n import jaxdsge.cli.runs\n return model._structure"
    assert imports_from_above("infer", [source]) == {"report", "cli"}
    assert others_private_names([source]) == {"_structure"}


def test_only_the_documented_names_are_public_so_no_module_needs_an_underscore():
    assert [file.name for file in PACKAGE.rglob("_[!_]*.py")] == ["_common.py"]  # users' copied models import it
