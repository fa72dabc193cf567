"""A model as Jupyter and the analysis page show it."""

from dataclasses import fields

from markupsafe import Markup

from calib.model.display.diagram import equations_html, equations_text, flow_diagram
from calib.model.display.flows import flow_rows
from calib.model.model import Model
from calib.model.read import ModelSource, load_model
from calib.render.page import Page, fold, text_table


class DisplayedModel(Model):
    """A `Model` that prints as its equations, and shows its diagram and values too in Jupyter."""

    def __repr__(self) -> str:
        return f"{self.title}\n\n{equations_text(self)}"

    def _repr_html_(self) -> str:
        return Page(self.title, "", {"": model_blocks(self)}).fragment()


def model_blocks(model: Model) -> list[str]:
    """The description, diagram, equations and values, for a page."""
    tables = [fold(title, text_table(rows[0], rows[1:])) for title, rows in model_tables(model).items()]
    return [model.about, model.citation, Markup(flow_diagram(model)), Markup(equations_html(model)), *tables]


def model_tables(model: Model) -> dict[str, list[tuple[str, ...]]]:
    """The compartments and the parameters, each table beginning with its headings."""
    compartments = [
        (name, f"{each.initial:,.10g}", "yes" if each.infected else "", each.about)
        for name, each in model.compartments.items()
    ]
    parameters = [
        (name, each.symbol, f"{each.value:.10g}", each.unit, each.about, each.source)
        for name, each in model.parameters.items()
    ]
    return ({"How the equations were read": flow_rows(model)} if model.is_inferred else {}) | {
        "Compartments": [("name", "start", "infected", "meaning"), *compartments],
        "Parameters": [("name", "symbol", "value", "unit", "meaning", "source"), *parameters],
    }


def read_model(model: ModelSource) -> Model:
    """A shipped model by name, a model file by path, or a dict with a model file's keys.

    It prints as its equations, and Jupyter shows its flow diagram too.
    """
    loaded = load_model(model)
    return DisplayedModel(*(getattr(loaded, each.name) for each in fields(loaded)))
