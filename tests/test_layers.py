"""Each layer imports only from those before it, and knows a model only through its view."""

import ast
import sys
from pathlib import Path

import pytest

import sktail

ROOT = Path(sktail.__file__).parent
MATHEMATICS = ["_numerics", "_tails", "_fitting", "_index", "_peaks", "_measures", "_intervals"]
ESTIMATORS = ["risk", "conditional", "features"]
AROUND = {"metrics", "model_selection", "diagnostics", "plotting", "datasets", "io"}
LAYERS = [
    {"exceptions"},
    *({part} for part in [*MATHEMATICS, "_validation", "_model", *ESTIMATORS]),
    AROUND,
    {"_cli"},
    {"__init__", "__main__"},
]
MODELS = [value for value in vars(sktail).values() if isinstance(value, type)]
RANK = {part: rank for rank, layer in enumerate(LAYERS) for part in layer}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("path", sorted(ROOT.rglob("*.py")), ids=lambda p: str(p.relative_to(ROOT)))
def test_imports_point_one_way(path):
    part = path.relative_to(ROOT).parts[0].removesuffix(".py")
    for package, *rest in imports(path):
        if package == "sktail":
            # A name taken from the package itself may be any estimator.
            target = rest[0] if rest and rest[0] in RANK else "features"
            assert RANK[target] <= RANK[part], rest
        elif part in MATHEMATICS and path.name != "parallel.py":
            assert package in {"numpy", "scipy", *sys.stdlib_module_names}
        elif package == "sklearn":
            assert not any(name.startswith("_") for name in rest), rest


@pytest.mark.parametrize("part", sorted({*AROUND, "_cli"}))
def test_what_surrounds_a_model_reads_nothing_private_of_it(part):
    private = {
        name
        for kind in MODELS
        for base in kind.__mro__
        for name in (*vars(base), *vars(base).get("__annotations__", ()))
        if name.startswith("_") and not name.startswith("__")
    }
    read = [
        f"{path.name}: {ast.unparse(node)}"
        for path in (ROOT / part).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Attribute)
        and node.attr in private
        and ast.unparse(node.value) not in ("self", "cls")
    ]
    assert read == []


@pytest.mark.parametrize("kind", MODELS, ids=lambda kind: kind.__name__)
def test_an_estimator_stands_on_at_most_three_classes_of_ours(kind):
    assert sum(base.__module__.startswith("sktail") for base in kind.__mro__[1:]) <= 3


def test_each_package_exports_its_own_estimators():
    for kind in MODELS:
        assert kind.__name__ in sys.modules[".".join(kind.__module__.split(".")[:2])].__all__


def test_the_tests_mirror_the_package():
    def folders(root):
        return {path.parent.name.lstrip("_") for path in root.glob("*/*.py")}

    assert folders(Path(__file__).parent) - {"saved", "released"} == folders(ROOT)
