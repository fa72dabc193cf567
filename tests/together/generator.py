"""From a seed to the features that it draws, and to the fit that they build."""

import zlib
from collections.abc import Collection

import numpy as np

from tests.together.draft import Draft
from tests.together.features import FEATURES, Feature

CHOOSING, BUILDING = 0, 1  # Each feature's two streams.


def stream(seed: int, feature: Feature, purpose: int) -> np.random.Generator:
    """It depends on the feature's name alone, so a new feature changes only the seeds that draw it."""
    return np.random.default_rng([seed, zlib.crc32(feature.name.encode()), purpose])


def can_join(feature: Feature, chosen: Collection[str]) -> bool:
    """Whether it can be added to earlier features."""
    if feature.family and any(FEATURES[name].family == feature.family for name in chosen):
        return False
    if feature.needs_any and set(feature.needs_any).isdisjoint(chosen):
        return False
    return set(feature.needs).issubset(chosen) and set(feature.unless).isdisjoint(chosen)


def features_of(seed: int, without: Collection[str] = ()) -> list[str]:
    chosen = []
    for name, feature in FEATURES.items():
        if name in without or not can_join(feature, chosen):
            continue
        if stream(seed, feature, CHOOSING).random() < feature.chance:
            chosen.append(name)
    return chosen


def draw(seed: int, without: Collection[str] = ()) -> Draft:
    """That seed's fit. Leaving features out shows which of them a fault needs."""
    draft = Draft(seed, features_of(seed, without))
    for name in draft.features:
        FEATURES[name].build(draft, stream(seed, FEATURES[name], BUILDING))
    return draft
