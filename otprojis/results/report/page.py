"""Sections of paragraphs, tables and graphs, as one HTML page. Every text is escaped here."""

import base64
import io
import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from importlib.util import find_spec
from typing import Any, TypeAlias

import openturns as ot

from ..text import Rows

NO_GRAPHS = "The graphs are left out, because matplotlib is not installed: pip install matplotlib."

_INCHES = (6.4, 3.7)
_STYLE = """
@page { margin: 18mm 16mm;
  @bottom-right { content: counter(page) " / " counter(pages); font: 8pt sans-serif } }
body { font: 10pt/1.45 system-ui, sans-serif; color: #111; max-width: 180mm; margin: 2em auto; padding: 0 1em;
  overflow-wrap: break-word }
h1 { font-size: 17pt; margin: 0 0 .5em }
h2 { font-size: 13pt; margin: 1.5em 0 .4em; border-bottom: 1.5pt solid #333 }
h3, h4, h5, h6 { font-size: 10.5pt; margin: 1.2em 0 .3em }
h2, h3, h4, h5, h6 { break-after: avoid }
p { margin: .5em 0 }
table { border-collapse: collapse; width: 100%; margin: .5em 0; font-variant-numeric: tabular-nums }
th, td { text-align: left; vertical-align: top; padding: 2pt 8pt 2pt 0; border-bottom: .5pt solid #ccc }
thead th { border-bottom-color: #333; vertical-align: bottom }
tbody th { font-weight: normal; color: #444; width: 32% }
.long { overflow-wrap: anywhere }
tr, img, .verdict, .signatures { break-inside: avoid }
img { display: block; width: 125mm; max-width: 100%; margin: .6em auto }
.verdict { border: 1.5pt solid #333; padding: .3em .9em }
.verdict.untrusted { border: 3pt double #b42318 }
.signatures td { height: 11mm; vertical-align: bottom; border-bottom-color: #333 }
@media print { body { margin: 0; padding: 0; max-width: none } }
"""
_SIGNATURES = """<section class="signatures"><h2>Signatures</h2><table>
<thead><tr><th></th><th>name</th><th>date</th><th>signature</th></tr></thead>
<tbody><tr><td>Prepared by</td><td></td><td></td><td></td></tr>
<tr><td>Checked by</td><td></td><td></td><td></td></tr></tbody></table></section>"""
_LONG = 25  # characters, from which a cell may be broken anywhere so that its table fits the page


@dataclass(frozen=True)
class Table:
    rows: Rows
    header: Sequence[str] = ()  # with none, the first column names the rows


@dataclass(frozen=True)
class Section:
    """If `blocks` is a generator that raises `ValueError`, the section ends with that message."""

    title: str
    blocks: "Iterable[Block]"


Block: TypeAlias = str | Table | Section | ot.Graph


def can_draw() -> bool:
    return find_spec("matplotlib") is not None


def page(title: str, causes: Sequence[str], sections: Iterable[Section]) -> str:
    """`causes` are those for distrust."""
    items = "".join(f"<li>{escape(cause)}</li>" for cause in causes)
    verdict = (
        f'<div class="verdict untrusted"><p><strong>NOT TRUSTED</strong></p><ul>{items}</ul></div>'
        if causes
        else '<div class="verdict"><p><strong>Trusted calculation.</strong> None of its diagnostics found '
        "a fault. This does not say that the risk is acceptable. The errors are those of sampling: they take "
        "the model and the input distributions as given.</p></div>"
    )
    lines = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head><body>",
        f"<h1>{escape(title)}</h1>",
        verdict,
        "" if can_draw() else _html(NO_GRAPHS, 2),
        *(_html(section, 2) for section in sections),
        _SIGNATURES,
        "</body></html>\n",
    ]
    return "\n".join(lines)


def _html(block: Block, depth: int) -> str:
    if isinstance(block, str):
        return f"<p>{escape(block)}</p>"
    if isinstance(block, Table):
        return _table(block)
    if isinstance(block, Section):
        return _section(block, min(depth, 6))
    return _image(block) if can_draw() and len(block.getDrawables()) else ""


def _section(section: Section, depth: int) -> str:
    blocks: list[Block] = []
    try:
        blocks += section.blocks
    except ValueError as refusal:
        blocks.append(str(refusal))
    body = "\n".join(filter(None, (_html(block, depth + 1) for block in blocks)))
    return body and f"<section><h{depth}>{escape(section.title)}</h{depth}>\n{body}</section>"


def _table(table: Table) -> str:
    def line(cells: Sequence[str], headings: int) -> str:
        tags = ["th"] * headings + ["td"] * len(cells)
        return "".join(
            f"<{tag}{' class=long' * (len(cell) > _LONG)}>{escape(cell)}</{tag}>"
            for tag, cell in zip(tags, cells, strict=False)
        )

    head = f"<thead><tr>{line(table.header, len(table.header))}</tr></thead>" if table.header else ""
    body = "\n".join(f"<tr>{line(row, 0 if table.header else 1)}</tr>" for row in table.rows)
    return body and f"<table>{head}<tbody>\n{body}</tbody></table>"


def _image(graph: ot.Graph) -> str:
    """As an image, an SVG drawing can run no script and load nothing."""
    import matplotlib  # which is optional
    from matplotlib.figure import Figure
    from matplotlib.text import Text
    from openturns.viewer import View

    figure, drawing = Figure(_INCHES), io.BytesIO()
    style: Any = {"svg.fonttype": "none", "svg.hashsalt": "otprojis", "text.usetex": False}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of letters that its own font lacks: the browser draws them
        View(graph, figure=figure, axes=[figure.add_subplot()])
        # A user's name is no formula. SVG refuses control characters, and drops spaces at the ends.
        for label in figure.findobj(Text):
            label.set_text(re.sub(r"[\x00-\x09\x0b- ]", "\xa0", re.sub(r"\\?\$", r"\\$", label.get_text())))
        figure.savefig(drawing, format="svg", bbox_inches="tight", metadata={"Date": None})
    content = base64.b64encode(drawing.getvalue()).decode()
    return f'<img alt="{escape(graph.getTitle())}" src="data:image/svg+xml;base64,{content}">'
