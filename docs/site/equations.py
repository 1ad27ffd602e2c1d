"""A MkDocs hook that turns LaTeX into MathML, which browsers draw with no script and no network."""

import html
import re

from latex2mathml.converter import convert

_MARKED = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)


def _as_mathml(found: re.Match[str]) -> str:
    tag, latex = found[1], html.unescape(found[2])
    return f'<{tag} class="equation">{convert(latex, display="block" if tag == "div" else "inline")}</{tag}>'


def on_page_content(content: str, **_: object) -> str:
    return _MARKED.sub(_as_mathml, content)
