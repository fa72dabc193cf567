"""Lay an analysis out for a terminal, for Jupyter, or as a page of its own."""

import base64
import json
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from calib.errors import InputError
from calib.model.model import Model
from calib.report.analysis_sections import Block, Content, Equation, Table
from calib.report.model_notation import MathML, Text, safe
from calib.report.model_page import model_html, table_html

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body { font: 16px/1.45 system-ui, sans-serif; color: #222; max-width: 52rem; margin: auto; padding: 1rem }
h1 { font-size: 1.6rem } h2 { font-size: 1.2rem; margin-top: 2rem }
table { border-collapse: collapse; margin: .6rem 0; font-size: .92rem }
td, th { padding: .2rem .9rem .2rem 0; border-bottom: 1px solid #e4e4e4; vertical-align: top }
img { max-width: 100%; margin: 1rem 0 } summary { margin: .6rem 0; cursor: pointer }
</style>
"""


def as_text(content: Content, notes: bool = True) -> str:
    parts = [content.model.title]
    parts += [textwrap.fill(f"Note: {note}", 100) for note in content.notes if notes]
    for title, blocks in content.sections.items():
        joint = "\n" if isinstance(blocks[0], Equation) else "\n\n"
        body = joint.join(_text(block, content.model) for block in blocks)
        parts.append(f"{title}\n{textwrap.indent(body, '  ')}")
    return "\n\n".join(parts)


def as_html(content: Content, level: int = 3) -> str:
    parts = [f"<h{level}>{safe(content.model.title)}</h{level}>"]
    parts += [f"<p><strong>Note:</strong> {safe(note)}</p>" for note in content.notes]
    for title, blocks in content.sections.items():
        parts += [f"<h{level + 1}>{title}</h{level + 1}>", *(_html(block, content.model) for block in blocks)]
    return "\n".join(parts)


def write(
    folder: Path, model: Model, content: Content, numbers: Mapping[str, Any], figures: Mapping[str, "Figure"]
) -> Path:
    """The page, which holds its own pictures, and beside it the numbers and each picture alone."""
    from calib.report.style import render

    files = {f"{name}.png": render(figure, dpi=120) for name, figure in figures.items()}
    pictures = "".join(
        f'<img alt="Plot: {name}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
        for name, png in zip(figures, files.values(), strict=True)
    )
    page = (
        f"{_HEAD}<title>{safe(model.title)}</title>\n{as_html(content, 1)}\n"
        f"{'<h2>Plots</h2>' * bool(pictures)}{pictures}\n<h2>The model</h2>{model_html(model)}\n</html>\n"
    )
    files |= {"analysis.json": json.dumps(numbers, indent=2).encode(), "analysis.html": page.encode("utf-8")}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, raw in files.items():
            (folder / name).write_bytes(raw)
    except OSError as error:
        problem = f"cannot be written ({error.strerror}). Close it if it is open, or choose another folder."
        raise InputError(problem, error.filename or folder) from None
    return folder / "analysis.html"


def _text(block: Block, model: Model) -> str:
    if isinstance(block, Equation):
        return f"{block.left} = {Text(model).write(block.right)}"
    if isinstance(block, Table):
        rows = [block.headings, *block.rows] if any(block.headings) else block.rows
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return textwrap.fill(block, 98, break_on_hyphens=False)


def _html(block: Block, model: Model) -> str:
    if isinstance(block, Equation):
        notation = MathML(model)
        return notation.line(notation.name(block.left), notation.ordered(block.right))
    return table_html(block.headings, block.rows) if isinstance(block, Table) else f"<p>{safe(block)}</p>"
