"""The page of a scenario, comparison, backtest or other study."""

from typing import TYPE_CHECKING

from calib.report.page import DPI, Page, fold, notice, part, picture, table, warnings_notice
from calib.report.style import render

if TYPE_CHECKING:
    from calib.report.result import Result

MOST_DETAIL_ROWS = 100


def result_page(result: "Result") -> str:
    details = [
        fold(name.replace("_", " ").replace("-", " "), table(frame, MOST_DETAIL_ROWS), f"In full: {name}.csv")
        for name, frame in result.details.items()
        if len(frame)
    ]
    return Page(result.title, "", {"": _answer(result), "Details": details}).html()


def result_fragment(result: "Result") -> str:
    return Page(result.title, "", {"": _answer(result)}).fragment()


def _answer(result: "Result") -> list[str]:
    return [
        "" if result.converged else notice("bad", "A fit behind this page failed or did not converge."),
        *(part("lead", sentence) for sentence in result.conclusions[:1]),
        *result.conclusions[1:],
        warnings_notice(result.warnings),
        table(result.table),
        *(picture(render(each.draw(), dpi=DPI), each.alt, each.title) for each in result._charts.values()),
    ]
