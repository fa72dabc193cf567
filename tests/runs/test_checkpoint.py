"""Checkpoints, of this version and of 1.1.0. That release left the runs in `UNFINISHED`: never edit them.

A checkpoint that cannot be read is passed over, and the fit still ends well. So these watch its stages.
"""

import shutil
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest

import calib
from calib.inference.mcmc.hamiltonian_tuning import HamiltonianState
from calib.inference.mcmc.proposal_tuning import ProposalState
from calib.inference.mcmc.state import Phase, State
from calib.posterior.estimation import Checkpoint
from calib.runs.checkpoint import CHECKPOINT, read_start, write_checkpoint

pytestmark = [
    pytest.mark.usefixtures("here", "no_pages"),
    pytest.mark.filterwarnings("ignore:The software has changed"),
]

UNFINISHED = Path(__file__).with_name("unfinished-1.1.0")
SAMPLER_KEYS = {
    "chains", "walkers", "snapshots", "thin", "warm_start", "stride_chances", "cut_tail", "hamiltonian",
    "careful_trajectories", "divergences",
}  # fmt: skip


def resumed(name, without=()):
    """The run, and the stages that it went through after preparing the model."""
    shutil.copytree(UNFINISHED / name, name, ignore=shutil.ignore_patterns(*without))
    stages = []
    run = calib.resume(name, progress=lambda stage, *_: stages.append(stage))
    assert run.converged
    assert run.summary["sampler"].keys() >= SAMPLER_KEYS
    return run, list(dict.fromkeys(stages))[1:]


def test_hamiltonian_moves_go_on_with_groups_and_late_reports():
    run, stages = resumed("hamiltonian-groups")
    assert stages[0] == "Warming up (round 2)"
    assert run.summary["sampler"]["hamiltonian"]
    means = [run.summary["parameters"][f"beta[{place}]"]["mean"] for place in ("Owo", "Akure")]
    assert means == pytest.approx([0.3384, 0.2659], abs=0.001)  # As 1.1.0 finishes it.


@pytest.mark.parametrize("without", [[], [CHECKPOINT]], ids=["checkpoint", "parent's draws"])
def test_an_update_by_fitted_proposals_goes_on(without):
    run, stages = resumed("proposals-update", without)
    weighing = ["Weighing the earlier posterior against the new data"] if without else []
    assert stages[: stages.index("Sampling")] == [*weighing, "Warming up (round 1)"]
    assert run.summary["sampler"]["warm_start"]
    assert not run.summary["sampler"]["hamiltonian"]
    assert run.summary["R0"]["mean"] == pytest.approx(1.5616, abs=0.005)  # As 1.1.0 finishes it.


DRAWS = np.random.default_rng(0).standard_normal((6, 2))
LABELS = np.arange(6) // 3


@pytest.mark.parametrize(
    ("phase", "kept_rounds"), [(Phase.WARM_UP, 0), (Phase.KEEP, 0), (Phase.EXTEND, 2), (Phase.FINISHED, 1)]
)
@pytest.mark.parametrize(
    "algorithm",
    [
        ProposalState(DRAWS, LABELS),
        ProposalState(DRAWS, LABELS, np.arange(8) / 28, inherited_thin=9),
        HamiltonianState(DRAWS, -DRAWS, LABELS, np.array([0.3, 0.5])),
        HamiltonianState(DRAWS, -DRAWS, LABELS, np.array([0.3, 0.5]), 10 / 3, True, 1, 1024, 3),
    ],
)
def test_a_state_is_read_as_it_was_written(here, algorithm, phase, kept_rounds):
    diagnostics = np.ones((2, 3)) if kept_rounds else None
    points, log_prob = DRAWS.reshape(2, 3, 1, 2), DRAWS[:, 0].reshape(2, 3, 1)
    state = State(points, log_prob, algorithm, 4, phase, 5, kept_rounds, 700, 600, diagnostics)
    write_checkpoint(here, Checkpoint(state, [], {"evaluations": 700}))
    np.testing.assert_equal(asdict(read_start(here).state), asdict(state))
