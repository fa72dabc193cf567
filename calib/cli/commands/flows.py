from pathlib import Path
from typing import Annotated

import typer

import calib
from calib.base.errors import Fault, refusal
from calib.base.files import write_all
from calib.base.findings import in_words
from calib.cli.console import command, note, say, warn
from calib.cli.flags import flag


@command("Models and data")
def flows(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="A model file with equations.")],
    out: Annotated[Path | None, flag("FILE", "Save it as this new file, and do not print it.")] = None,
) -> None:
    """Write a model's equations out as the flows that they were read as.

    Example: calib flows paper.toml --out paper-flows.toml
    """
    loaded = calib.read_model(model)
    if out is None:
        say(calib.as_flows(loaded).rstrip())
    elif out.exists():
        raise refusal(
            Fault.CONFLICT, "already exists, and is not overwritten.", "Choose another name.", source=out
        )
    else:
        write_all(out.parent, {out.name: calib.as_flows(loaded)})
        note(f"Saved {out}.")
    warn(in_words(loaded.findings))
