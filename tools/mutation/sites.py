"""Every fault that can be put into a file of Amaranth source."""

import ast
import copy
import hashlib
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

_OPERATORS: dict[type, type] = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Add,
    ast.FloorDiv: ast.Mult,
    ast.Mod: ast.FloorDiv,
    ast.BitAnd: ast.BitOr,
    ast.BitOr: ast.BitAnd,
    ast.BitXor: ast.BitOr,
    ast.LShift: ast.RShift,
    ast.RShift: ast.LShift,
    ast.And: ast.Or,
    ast.Or: ast.And,
    ast.Eq: ast.NotEq,
    ast.NotEq: ast.Eq,
    ast.Lt: ast.LtE,
    ast.LtE: ast.Lt,
    ast.Gt: ast.GtE,
    ast.GtE: ast.Gt,
    ast.Is: ast.IsNot,
    ast.IsNot: ast.Is,
}
_METHODS = {
    "any": "all",
    "all": "any",
    "shift_left": "shift_right",
    "shift_right": "shift_left",
    "rotate_left": "rotate_right",
    "as_signed": "as_unsigned",
}
# These describe no logic, or only whether a register that needs no reset has one.
_INERT_NODES = (ast.Assert, ast.Raise, ast.JoinedStr)
_INERT_FIELDS = ("annotation", "returns")
_INERT_KEYWORDS = ("name", "strict", "reset_less")

Key = tuple[str, str, str, str, int]


@dataclass(frozen=True)
class Mutant:
    """One fault. `original` and `mutated` are the assignment or condition round it."""

    KEY_FIELDS = ("file", "function", "original", "mutated", "occurrence")

    file: str
    function: str
    original: str
    mutated: str
    occurrence: int
    """Counts from 1 among the mutants that agree in all of the above."""
    kind: str
    lines: range
    _tree: ast.Module = field(repr=False)
    _node: ast.AST = field(repr=False)
    _replacement: ast.AST = field(repr=False)

    @property
    def key(self) -> Key:
        """Stays the same when lines move, or are formatted differently."""
        return self.file, self.function, self.original, self.mutated, self.occurrence

    @property
    def at_import(self) -> bool:
        """Whether it is outside the body of every function."""
        functions = (each for each in ast.walk(self._tree) if isinstance(each, ast.FunctionDef))
        line = self.lines.start
        return not any(f.body[0].lineno <= line <= (f.end_lineno or 0) for f in functions)

    @property
    def source(self) -> str:
        """The whole file, with the fault in it."""
        return _text_with(self._tree, self._node, self._replacement)


def mutants_of(root: Path, file: str) -> list[Mutant]:
    """The mutants of `file`, a path from `root`."""
    tree = ast.parse((root / file).read_text(encoding="utf-8"))
    seen: Counter[tuple[str, str, str]] = Counter()
    mutants = []
    for kind, node, new, context, function in _walk(tree, tree, ""):
        assert isinstance(context, ast.stmt | ast.expr) and context.end_lineno
        lines = range(context.lineno, context.end_lineno + 1)
        words = function, ast.unparse(context), _text_with(context, node, new)
        seen[words] += 1
        mutants.append(Mutant(file, *words, seen[words], kind, lines, tree, node, new))
    return mutants


def shuffled(mutants: Iterable[Mutant], seed: int) -> list[Mutant]:
    """In an order that `seed` chooses, and that an edit elsewhere in the RTL leaves alone."""
    return sorted(mutants, key=lambda m: hashlib.sha256(repr((seed, m.key)).encode()).digest())


def _text_with(whole: ast.AST, part: ast.AST, replacement: ast.AST) -> str:
    return ast.unparse(copy.deepcopy(whole, {id(part): replacement}))


def _called(node: ast.AST) -> str:
    """`eq` for `a.eq(b)`, `Mux` for `Mux(a, b, c)`, and nothing if it is no call."""
    function = node.func if isinstance(node, ast.Call) else None
    return getattr(function, "attr", None) or getattr(function, "id", "")


def _is_block(node: ast.AST) -> bool:
    return isinstance(getattr(node, "body", None), list)


def _is_inert(node: ast.AST) -> bool:
    if _called(node) in ("In", "Out"):
        # A port of no bits would be the same fault as dropping the assignment to it.
        return ast.unparse(node) in ("In(1)", "Out(1)")
    keyword = node.arg if isinstance(node, ast.keyword) else None
    return isinstance(node, _INERT_NODES) or keyword in _INERT_KEYWORDS


def _walk(
    parent: ast.AST, phrase: ast.AST, function: str
) -> Iterator[tuple[str, ast.AST, ast.AST, ast.AST, str]]:
    """Each fault's kind, node and replacement, and the phrase and function that it is in."""
    if isinstance(parent, ast.ClassDef | ast.FunctionDef):
        function = f"{function}.{parent.name}".lstrip(".")
    for name, value in ast.iter_fields(parent):
        for node in value if isinstance(value, list) else [value]:
            if not isinstance(node, ast.AST) or name in _INERT_FIELDS or _is_inert(node):
                continue
            begins = _is_block(phrase) or _called(node) in ("eq", "In", "Out")
            context = node if begins and isinstance(node, ast.stmt | ast.expr) else phrase
            faults = list(_faults(node))
            if name == "test" and isinstance(node, ast.expr):
                faults.append(("condition", ast.UnaryOp(ast.Not(), node)))
            for kind, replacement in faults:
                yield kind, node, replacement, context, function
            yield from _walk(node, context, function)


def _faults(node: ast.AST) -> Iterator[tuple[str, ast.AST]]:
    def changed(**fields: object) -> ast.AST:
        other = copy.copy(node)
        vars(other).update(fields)
        return other

    match node:
        case ast.BinOp(op=op) | ast.BoolOp(op=op) | ast.AugAssign(op=op) if type(op) in _OPERATORS:
            # `m.d.sync += ...` is Amaranth's syntax, not an addition.
            if not (isinstance(node, ast.AugAssign) and isinstance(op, ast.Add)):
                yield "operator", changed(op=_OPERATORS[type(op)]())
        case ast.Compare(ops=[comparison]) if type(comparison) in _OPERATORS:
            yield "operator", changed(ops=[_OPERATORS[type(comparison)]()])
        case ast.UnaryOp(op=ast.Invert() | ast.USub(), operand=operand):
            yield "operator", operand
        case ast.Attribute(attr=method) if method in _METHODS:
            yield "operator", changed(attr=_METHODS[method])
        case ast.Constant(value=bool(flag)):
            yield "constant", ast.Constant(not flag)
        case ast.Constant(value=int(number)):
            # Downwards where it can go, since a wider register is seldom a fault.
            yield "constant", ast.Constant(number - 1 if number else 1)
        case ast.Call() if _called(node) in ("eq", "connect"):
            yield "dropped", ast.List([], ast.Load())
        case ast.Call(args=[condition]) if _called(node) in ("If", "Elif"):
            yield "condition", changed(args=[ast.Compare(condition, [ast.Eq()], [ast.Constant(0)])])
        case ast.Call(args=[select, one, zero]) if _called(node) == "Mux":
            yield "condition", changed(args=[select, zero, one])
