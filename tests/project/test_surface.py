"""surface.yml records what has been released. Words may be added to it, but never removed."""

from pathlib import Path

import pytest
import yaml

from support.surface import surface


def pairs(owners):
    return {(owner, word) for owner, words in owners.items() for word in ("", *words)}


@pytest.fixture(scope="module")
def recorded():
    text = Path(__file__).with_name("surface.yml").read_text()
    return pairs(
        {owner: words.split() for owner, words in yaml.load(text, yaml.BaseLoader).items()}
    )


def test_nothing_that_was_released_has_gone_or_moved(recorded):
    assert not recorded - pairs(surface())


def test_all_that_is_public_is_recorded(recorded):
    assert not pairs(surface()) - recorded
