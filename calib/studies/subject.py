"""Take what a user names as a model, or else as a run."""

import os
from collections.abc import Mapping

from calib.base.errors import InputError
from calib.base.locations import locate
from calib.model.display.model_page import read_model
from calib.model.model import Model
from calib.model.read import ModelSource
from calib.runs.lookup import candidates
from calib.runs.run import Run, load


def model_or_run(source: "ModelSource | Run") -> "Model | Run":
    """A name that both a model and a fit have means the model."""
    if not isinstance(source, str | os.PathLike):
        return read_model(source) if isinstance(source, Mapping) else source
    try:
        path = locate("models", source)
    except InputError as error:
        if candidates(source):
            return load(source)
        raise InputError(error.finding.advising("A run, or a fit that has run, will also do.")) from None
    return read_model(path)
