"""Typeset equations as MathML when the site is built, so that it needs no network to be read."""

import re
from typing import Any

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx

HAT_WITH_SUBSCRIPT = re.compile(r"(\\hat\{\w\})_")


def to_mathml(tex: str, as_block: bool) -> str:
    # docutils would put the subscript below the letter, so it goes on an empty group beside it.
    tex = HAT_WITH_SUBSCRIPT.sub(r"\1{}_", tex.strip())
    markup = tex2mathml(tex, as_block=as_block)
    # Without a font for mathematics, its hat is so small that it reads as a derivative's dot.
    return markup.replace("\N{MODIFIER LETTER CIRCUMFLEX ACCENT}", "^")


def _inline(writer: Any, node: nodes.math) -> None:
    writer.body.append(to_mathml(node.astext(), as_block=False))
    raise nodes.SkipNode


def _block(writer: Any, node: nodes.math_block) -> None:
    markup = to_mathml(node.astext(), as_block=True)
    writer.body.append(f'<div style="overflow-x: auto; padding: 0.6em 0">{markup}</div>')
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_inline, None), (_block, None))
