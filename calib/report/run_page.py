"""A run's report."""

from html import escape

from calib.report.run_view import RunView
from calib.report.words import run_text


def run_files(view: RunView) -> dict[str, bytes]:
    """report.html and the plots, by their paths in the run folder."""
    return {"report.html": f"<!doctype html><meta charset=utf-8>{run_fragment(view)}".encode()}


def run_fragment(view: RunView) -> str:
    return f"<pre>{escape(run_text(view.summary))}</pre>"
