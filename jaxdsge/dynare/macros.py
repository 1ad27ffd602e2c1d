"""The macro processor: `@#` directives and `@{}` substitutions, from lines to lines."""

import contextlib
import dataclasses
import logging
import re
import warnings
from collections.abc import Iterator, Mapping
from numbers import Real
from pathlib import Path
from typing import Any, cast

from jaxdsge.dynare.macro_expressions import Evaluator, Function, MacroError, Tree, as_text, parse, parse_loop, truth
from jaxdsge.dynare.source import MAX_CHARACTERS, MAX_NESTING, read_source
from jaxdsge.dynare.tokens import Cursor, tokenise
from jaxdsge.errors import DSGEWarning, ModelError, unknown
from jaxdsge.lines import Line, split_lines
from jaxdsge.user_files import decode, is_file

MAX_INCLUDES = 1000

_DIRECTIVE = re.compile(r'\s*@#\s*(\w*)((?:"[^"]*"|[^/]|/(?!/))*)')
_SUBSTITUTION = re.compile(r'@\{((?:"[^"]*"|[^}"])*)(\}?)')
_CLOSERS = {"for": "endfor", "if": "endif", "ifdef": "endif", "ifndef": "endif"}
_SIMPLE = ("define", "include", "includepath", "echo", "error", "echomacrovars", "line")


@dataclasses.dataclass
class _Directive:
    word: str
    argument: str
    line: Line
    body: list["Line | _Directive"] = dataclasses.field(default_factory=list)
    branches: list["_Directive"] = dataclasses.field(default_factory=list)  # the `elseif`s and `else` of an `if`

    def cursor(self) -> Cursor:
        return Cursor(tokenise(self.argument, self.line), self.line)


def _nest(lines: list[Line]) -> list[Line | _Directive]:
    opened, remaining = [_Directive("", "", lines[0])], iter(lines)
    for line in remaining:
        body, text = (opened[-1].branches or opened)[-1].body, line.text
        if not (match := _DIRECTIVE.match(text)):
            body.append(line)
            continue
        pieces = [match[2].rstrip()]
        while pieces[-1].endswith("\\\\"):
            pieces[-1:] = pieces[-1][:-2], next(remaining, line._replace(text="")).text.split("//")[0].rstrip()
        directive = _Directive(match[1].lower(), " ".join(pieces), line)
        closer = _CLOSERS.get(opened[-1].word)
        if directive.word in (*_CLOSERS, *_SIMPLE):
            body.append(directive)
            opened += [directive] * (directive.word in _CLOSERS)
        elif directive.word == closer:
            opened.pop()
        elif directive.word in ("else", "elseif") and closer == "endif":
            if any(branch.word == "else" for branch in opened[-1].branches[-1:]):
                raise line.error(f"This @#{directive.word} follows an @#else. Is an @#endif missing?")
            if directive.word == "else":
                directive.cursor().finish("nothing after @#else; a second condition is written @#elseif")
            opened[-1].branches.append(directive)
        elif directive.word in ("else", "elseif", "endif", "endfor"):
            raise line.error(f"This @#{directive.word} has no opening directive to match it.")
        else:
            raise line.error(unknown("macro directive", directive.word, [*_CLOSERS, *_SIMPLE, *_CLOSERS.values()]))
    if len(opened) > 1:
        raise opened[-1].line.error(f"This @#{opened[-1].word} has no @#{_CLOSERS[opened[-1].word]}.")
    return opened[0].body


@contextlib.contextmanager
def _blame(line: Line) -> Iterator[None]:
    try:
        yield
    except MacroError as error:
        raise line.error(str(error)) from None
    except RecursionError:
        raise line.error("A macro expression is nested too deeply, or a macro function calls itself.") from None
    except (TypeError, ValueError, ArithmeticError) as error:
        raise line.error(f"The macro expression has operands of the wrong kind or value ({error}).") from None


def _whole(cursor: Cursor) -> Tree:
    tree = parse(cursor)
    cursor.accept(";")
    cursor.finish("the end of the macro expression")
    return tree


def _macro_value(name: str, value: Any, depth: int = 0) -> Any:
    if isinstance(value, list | tuple | range) and depth < MAX_NESTING:
        items = [_macro_value(name, item, depth + 1) for item in value]
        return tuple(items) if isinstance(value, tuple) else items
    if not (isinstance(value, str) or (isinstance(value, Real) and -1e308 < cast(float, value) < 1e308)):
        raise ModelError(f"The macro variable '{name}' must be a number, a boolean, text or a list, not {value!r:.80}.")
    return value if isinstance(value, str | bool) else float(value)


class _Expander:
    def __init__(self, folder: Path, defined: Mapping[str, Any]) -> None:
        self.given = {name: _macro_value(name, value) for name, value in defined.items()}
        self.evaluate, self.folders = Evaluator(self.given), [folder]
        self.output: list[Line] = []
        self.characters = self.includes = 0
        self.trees: dict[str, Tree] = {}

    def run(self, body: list[Line | _Directive], depth: int) -> None:
        for item in body:
            with _blame(item if isinstance(item, Line) else item.line):
                self.evaluate.spend(5)
                if depth > MAX_NESTING:
                    raise MacroError(f"Macros are nested over {MAX_NESTING} deep. Does a file include itself?")
                if isinstance(item, Line):
                    self._write(item)
                else:
                    self._obey(item, depth + 1)

    def _value(self, text: str, line: Line) -> Any:
        if text not in self.trees:
            self.trees[text] = _whole(Cursor(tokenise(text, line), line))
        return self.evaluate(self.trees[text])

    def _counted(self, text: str) -> str:
        self.characters += len(text)
        if self.characters > MAX_CHARACTERS:
            raise MacroError(f"The macros expand to over the limit of {MAX_CHARACTERS:,} characters.")
        return text

    def _write(self, line: Line) -> None:
        def substitute(match: re.Match[str]) -> str:
            if not match[2]:
                raise MacroError("This @{ is never closed.")
            return self._counted(as_text(self._value(match[1], line)))

        self.output.append(line._replace(text=_SUBSTITUTION.sub(substitute, self._counted(line.text))))

    def _holds(self, branch: _Directive) -> bool:
        if branch.word in ("ifdef", "ifndef"):
            name = (cursor := branch.cursor()).name().text
            cursor.finish("one name; a longer condition is written @#if defined(a) && defined(b)")
            return self.evaluate.is_defined(name) == (branch.word == "ifdef")
        return branch.word == "else" or truth(self._value(branch.argument, branch.line))

    def _obey(self, directive: _Directive, depth: int) -> None:
        word, line = directive.word, directive.line
        self.evaluate.spend(len(directive.argument) // 4 + len(directive.branches))
        if word == "for":
            loop = parse_loop(cursor := directive.cursor())
            cursor.finish("the end of the loop's line")
            for _ in self.evaluate.bindings(loop):
                self.run(directive.body, depth)
        elif word in _CLOSERS:
            self.run(next((b.body for b in [directive, *directive.branches] if self._holds(b)), []), depth)
        elif word == "define":
            self._define(directive.cursor())
        elif word not in ("echomacrovars", "line"):
            text = self._counted(as_text(self._value(directive.argument, line)))
            if word == "error":
                raise MacroError(f"The file stops itself: {text}")
            if word == "echo":
                logging.getLogger("jaxdsge").info("%s", line._replace(text=text).quote())
            elif word == "includepath":
                self.folders.append(self.folders[0] / text.replace("\\", "/"))
            else:
                self._include(text.replace("\\", "/"), depth)

    def _define(self, cursor: Cursor) -> None:
        name = cursor.name()
        arguments = [part.name().text for part in cursor.split(",", ")")] if cursor.accept("(") else None
        tree: Tree = ("value", 1.0)
        if cursor:
            cursor.expect("=")
            tree = _whole(cursor)
        value = self.evaluate(tree) if arguments is None else Function(arguments, tree)
        if name.text not in self.evaluate.read and self.given.get(name.text, value) != value:
            warnings.warn(
                f"The file's own @#define overrides the value given for {name.text}, as it does in Dynare. Put it "
                f"inside @#ifndef {name.text}.\n  {name.line.quote()}",
                DSGEWarning,
                stacklevel=2,
            )
        self.evaluate.scope[name.text] = value

    def _include(self, name: str, depth: int) -> None:
        self.includes += 1
        if self.includes > MAX_INCLUDES:
            raise MacroError(f"The model includes over the limit of {MAX_INCLUDES:,} files.")
        self.evaluate.spend(10 * len(self.folders))
        if not (path := next(filter(is_file, (folder / name for folder in self.folders)), None)):
            raise MacroError(f"Cannot find '{name[:200]}' beside the model or on an @#includepath.")
        self.run(_nest(split_lines(self._counted(decode(read_source(path))), name)), depth)


def expand(lines: list[Line], folder: Path, defined: Mapping[str, Any]) -> list[Line]:
    """`lines` without macros. Included files are looked for in `folder`."""
    expander = _Expander(folder, defined)
    expander.run(_nest(lines), 0)
    # A variable that only a branch not taken would read is no mistake.
    written = set(re.findall(r"\w+", " ".join(line.text for line in lines if "@" in line.text)))
    if unused := sorted(defined.keys() - expander.evaluate.read - written):
        known = [*expander.evaluate.scope.keys() - defined.keys(), *expander.evaluate.read]
        raise ModelError(f"{lines[0].file}: {unknown('macro variable', unused[0], sorted(set(known)))}")
    return expander.output
