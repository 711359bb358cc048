"""Importing source in a changed form, while its files stay as they are."""

import ast
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any


def rewrite_imports(
    folder: Path, rewrite: Callable[[str, str], str | ast.Module], **names: Any
) -> None:
    """From now on, pass each module in `folder` through `rewrite(file, text)`, and give it `names`.

    `file` is a path from the parent of `folder`.
    """
    for module in list(sys.modules.values()):
        file = getattr(module, "__dict__", {}).get("__file__") or ""
        assert not file.startswith(f"{folder}/"), f"{file} was imported too soon to be changed"

    class Loader(SourceFileLoader):
        def get_code(self, fullname: str) -> CodeType:
            path = Path(self.path)
            source = rewrite(str(path.relative_to(folder.parent)), path.read_text(encoding="utf-8"))
            return compile(source, path, "exec")

        def exec_module(self, module: ModuleType) -> None:
            vars(module).update(names)
            super().exec_module(module)

    class Finder:
        def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
            spec = PathFinder.find_spec(name, path)
            if spec is None or spec.origin is None or not spec.origin.startswith(f"{folder}/"):
                return None
            spec.loader = Loader(name, spec.origin)
            return spec

    sys.meta_path.insert(0, Finder())


def with_probes(file: str, text: str) -> ast.Module:
    """The source, with `_reached(file, first_line, last_line)` before each statement of a function.

    This costs nothing outside these files, where `sys.settrace` would slow every simulation.
    """

    def probed(statements: list[ast.stmt]) -> list[ast.stmt]:
        result = []
        for each in statements:
            inner = getattr(each, "body", None)
            last = max(inner[0].lineno - 1, each.lineno) if inner else each.end_lineno
            result += [*ast.parse(f"_reached({file!r}, {each.lineno}, {last})").body, each]
        return result

    tree = ast.parse(text)
    functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
    # Outer blocks come first, so the lines of an inner one are read before it gains its probes.
    for node in dict.fromkeys(node for function in functions for node in ast.walk(function)):
        for name in ("body", "orelse"):
            if isinstance(statements := getattr(node, name, None), list):
                setattr(node, name, probed(statements))
    return tree
