"""An MkDocs hook that renders the manual's LaTeX as MathML, so that the site needs no script."""

import re
from html import unescape
from typing import Any

from latex2mathml.converter import convert

_EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_page_content(html: str, **_: Any) -> str:
    def rendered(match: re.Match[str]) -> str:
        mathml = convert(unescape(match[2]), display="block" if match[1] == "div" else "inline")
        if unknown := re.search(r">(\\[A-Za-z]+)<", mathml):
            raise ValueError(f"{unknown[1]} cannot be rendered, in {match[2]}")
        return mathml

    return _EQUATION.sub(rendered, html)
