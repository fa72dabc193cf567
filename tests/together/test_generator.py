"""The seeds cover the features, and stay as they are when one is added. Nothing is fitted here."""

from collections import Counter
from itertools import combinations, product

import pytest

from tests.together.features import FEATURES, Feature
from tests.together.generator import can_join, draw, features_of

BENCHMARK_SEEDS = range(1, 201)


@pytest.fixture(scope="module")
def drawn():
    return [features_of(seed) for seed in BENCHMARK_SEEDS]


def ways_to_draw(name):
    """Each least set of features that holds it and what it needs."""
    feature = FEATURES[name]
    choices = [ways_to_draw(needed) for needed in feature.needs]
    if feature.needs_any:
        choices.append([way for needed in feature.needs_any for way in ways_to_draw(needed)])
    return [{name}.union(*ways) for ways in product(*choices)]


def is_allowed(pair):
    for one, other in product(*map(ways_to_draw, pair)):
        ordered = [name for name in FEATURES if name in one or name in other]
        if all(can_join(FEATURES[name], ordered[:place]) for place, name in enumerate(ordered)):
            return True
    return False


def test_every_feature_is_drawn_several_times(drawn):
    counts = Counter(name for features in drawn for name in features)
    assert [name for name in FEATURES if counts[name] < 8] == []


def test_nearly_every_allowed_pair_is_drawn(drawn):
    allowed = set(filter(is_allowed, combinations(FEATURES, 2)))
    seen = {pair for features in drawn for pair in combinations(features, 2)}
    assert seen <= allowed
    assert len(seen) > 0.95 * len(allowed), sorted(allowed - seen)


def files_of(seed, folder):
    draft = draw(seed)
    folder.mkdir()
    draft.write(folder, draft.last_end)
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_new_feature_leaves_the_rest_of_each_fit_as_it_was(tmp_path, monkeypatch):
    seeds = BENCHMARK_SEEDS[:10]
    before = [files_of(seed, tmp_path / f"before-{seed}") for seed in seeds]
    new = Feature("new", lambda draft, random: random.random(100), 0.5, None, (), (), ())
    monkeypatch.setattr("tests.together.generator.FEATURES", {"new": new} | FEATURES)
    assert any("new" in features_of(seed) for seed in seeds)
    assert [files_of(seed, tmp_path / f"after-{seed}") for seed in seeds] == before
