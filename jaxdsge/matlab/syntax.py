"""MATLAB text as statements and expressions, from tree-sitter's syntax tree.

An expression is a tuple that starts with its kind:
    ("constant", array)   ("name", name)   ("end",)   ("unary", sign, a)   ("chain", a, [(sign, b), ...])
    ("range", start, step, stop)   ("matrix" or "cell", rows)   ("lambda", names, body)   ("handle", name)
    ("access", a, steps), with each step ("(", arguments), ("{", arguments) or (".", an expression for the name)
"""

import functools
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import tree_sitter
import tree_sitter_matlab

from jaxdsge.lines import Line
from jaxdsge.matlab.dialect import normalise, plain_matrix
from jaxdsge.matlab.errors import Unsupported
from jaxdsge.matlab.indexing import COLON
from jaxdsge.matlab.precedence import Expression, Piece, associate
from jaxdsge.matlab.values import chars, tidy

_OPERATORS = {"binary_operator", "comparison_operator", "boolean_operator", "range"}
_PREFIXED = {"unary_operator", "not_operator"}
_SILENT = {"comment", "line_continuation"}


class Statement(NamedTuple):
    kind: str
    line: Line
    parts: tuple[Any, ...] = ()


class Definition(NamedTuple):
    name: str
    inputs: list[str]
    outputs: list[str]
    body: list[Statement]
    line: Line


class Code(NamedTuple):
    """A script has `statements`. A function's file has none, and its first function is the one that it offers."""

    statements: list[Statement]
    functions: dict[str, Definition]


@functools.cache
def _language() -> tree_sitter.Language:
    return tree_sitter.Language(tree_sitter_matlab.language())


def parse(lines: Sequence[Line], source: str | None = None) -> Code:
    """`source` is read in place of the lines' own text, which messages still quote."""
    source = normalise("\n".join(line.text for line in lines) if source is None else source) + "\n"
    root = tree_sitter.Parser(_language()).parse(source.encode(errors="replace")).root_node
    reader = _Reader(lines)
    if root.has_error:
        while faulty := next((child for child in root.children if child.has_error), None):
            root = faulty
        raise Unsupported("This cannot be read as MATLAB. Check its brackets, quotes and `end`.").at(reader.line(root))
    try:
        return Code(reader.block(root), reader.functions)
    except RecursionError:
        raise Unsupported("The code is nested too deep. Split it.").at(lines[0]) from None


def _text(node: Any) -> str:
    return node.text.decode(errors="replace")


def _named(node: Any) -> list[Any]:
    return [child for child in node.named_children if child.type not in _SILENT]


def _child(node: Any, kind: str) -> Any:
    return next((child for child in node.named_children if child.type == kind), None)


def _string(quoted: str) -> str:
    return quoted[1:-1].replace(quoted[0] * 2, quoted[0]) if quoted[0] in "'\"" else quoted


class _Reader:
    def __init__(self, lines: Sequence[Line]) -> None:
        self.lines = lines
        self.functions: dict[str, Definition] = {}

    def line(self, node: Any) -> Line:
        return self.lines[min(node.start_point[0], len(self.lines) - 1)]

    def block(self, node: Any) -> list[Statement]:
        statements = []
        for child in _named(node) if node else ():
            if child.type == "function_definition":
                self.define(child, nested=node.type == "block")
            else:
                kind, *parts = self.statement(child)
                statements.append(Statement(kind, self.line(child), tuple(parts)))
        return statements

    def body(self, node: Any) -> list[Statement]:
        return self.block(node and _child(node, "block"))

    def define(self, node: Any, nested: bool) -> None:
        if nested or _child(node, "arguments_statement"):
            raise Unsupported(
                "Nested functions and `arguments` blocks are not run. Write a plain function after the first one's end."
            ).at(self.line(node))
        inputs, outputs = (
            re.findall(r"\w+|~", _text(part)) if (part := _child(node, kind)) else []
            for kind in ("function_arguments", "function_output")
        )
        name = _text(node.child_by_field_name("name"))
        self.functions.setdefault(name, Definition(name, inputs, outputs, self.body(node), self.line(node)))

    def statement(self, node: Any) -> tuple[Any, ...]:
        parts = _named(node)
        match node.type:
            case "assignment":
                targets = _named(parts[0]) if parts[0].type == "multioutput_variable" else parts[:1]
                return "assign", [self.target(target) for target in targets], self.expression(parts[1])
            case "command":
                words = [("constant", chars(_string(_text(word)))) for word in parts[1:]]
                name, *fields = _text(parts[0]).split(".")
                steps = [(".", ("constant", chars(field))) for field in fields] + [("(", words)] * bool(words)
                return "evaluate", ("access", ("name", name), steps) if steps else ("name", name)
            case "if_statement" | "switch_statement":
                clauses = [part for part in parts if part.type in ("elseif_clause", "case_clause")]
                rest = self.body(_child(node, "else_clause") or _child(node, "otherwise_clause"))
                tested = [node] * (node.type == "if_statement") + clauses
                branches = [(self.expression(_named(part)[0]), self.body(part)) for part in tested]
                if node.type == "if_statement":
                    return "if", branches, rest
                return "switch", self.expression(parts[0]), branches, rest
            case "for_statement":
                name, values = _named(_child(node, "iterator"))
                return "for", _text(name), self.expression(values), self.body(node)
            case "while_statement":
                return "while", self.expression(parts[0]), self.body(node)
            case "try_statement":
                catch = _child(node, "catch_clause")
                name = catch and _child(catch, "identifier")
                return "try", self.body(node), _text(name) if name else "", self.body(catch)
            case "global_operator" | "persistent_operator":
                return node.type.removesuffix("_operator"), [_text(part) for part in parts]
            case "return_statement" | "break_statement" | "continue_statement":
                return (node.type.removesuffix("_statement"),)
        return "evaluate", self.expression(node)

    def target(self, node: Any) -> tuple[str, list[Any]]:
        """A name and its steps."""
        if node.type == "ignored_argument":
            return "~", []
        base, steps = self.access(node)
        if base[0] != "name":
            raise Unsupported("Only a variable can be assigned.").at(self.line(node))
        return base[1], steps

    def access(self, node: Any, is_field: bool = False) -> tuple[Expression, list[Any]]:
        parts = _named(node)
        if node.type == "function_call":
            base, steps = self.access(parts[0], is_field)
            bracket = "{" if node.children[-1].type == "}" else "("
            given = _child(node, "arguments")
            return base, [*steps, (bracket, self.arguments(given) if given else [])]
        if node.type == "field_expression":
            base, steps = self.access(parts[0], is_field)
            for part in parts[1:]:
                name, later = self.access(part, is_field=True)
                steps += [(".", name), *later]
            return base, steps
        if is_field:
            return self.expression(parts[0]) if node.type == "indirect_access" else ("constant", chars(_text(node))), []
        return self.expression(node), []

    def arguments(self, node: Any) -> list[Expression]:
        """f(Name=1) is f('Name', 1)."""
        return [
            ("constant", chars(_text(part)))
            if part.next_sibling and part.next_sibling.type == "="
            else self.expression(part)
            for part in _named(node)
        ]

    def expression(self, node: Any) -> Expression:
        match node.type:
            case "number":
                digits = _text(node).lower().replace("d", "e")
                if not re.fullmatch(r"[\d.e+-]+[ij]?", digits):
                    raise Unsupported("Only decimal numbers are read.").at(self.line(node))
                return "constant", tidy(complex(0, float(digits[:-1])) if digits[-1] in "ij" else float(digits))
            case "string":
                return "constant", chars(_string(_text(node)))
            case "identifier":
                return "name", _text(node)
            case "spread_operator":
                return "constant", COLON
            case "end_keyword":
                return ("end",)
            case "parenthesis":
                return "unary", "(", self.expression(_named(node)[0])
            case "handle_operator":
                return "handle", _text(node)[1:].strip()
            case "function_call" | "field_expression":
                return "access", *self.access(node)
            case "matrix" if isinstance(numbers := plain_matrix(_text(node)), np.ndarray):
                return "constant", numbers
            case "matrix" | "cell":
                return node.type, [[self.expression(part) for part in _named(row)] for row in _named(node)]
            case kind if kind in _OPERATORS | _PREFIXED | {"postfix_operator", "lambda"}:
                return associate(list(self.pieces(node)))
        raise Unsupported(f"This kind of MATLAB ({node.type.replace('_', ' ')}) is not run.").at(self.line(node))

    def pieces(self, root: Any) -> Iterator[Piece]:
        """The operands and signs from left to right. The grammar's own grouping is not MATLAB's."""
        stack, last = [("", root)], root
        while stack:
            parent, node = stack.pop()
            if node.type in _OPERATORS | _PREFIXED | {"postfix_operator"}:
                stack += [(node.type, child) for child in node.children[::-1] if child.type not in _SILENT]
            elif node.type == "lambda":
                names = _child(node, "arguments")
                yield Piece("lambda", re.findall(r"\w+|~", _text(names)) if names else [])
                stack.append(("", _named(node)[-1]))
            elif node.is_named:
                last = node
                yield Piece("operand", self.expression(node))
            elif parent in _OPERATORS:
                # The grammar gives the point of 2.^x to the number.
                dotted = last.type == "number" and last.end_byte == node.start_byte and _text(last).endswith(".")
                yield Piece("infix", "." * (dotted and node.type in "*/\\^") + node.type)
            else:
                yield Piece("prefix" if parent in _PREFIXED else "postfix", node.type)
