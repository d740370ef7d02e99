import re

import numpy as np
import pytest
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.scenario.building import scenario_from
from gnuradio.mimopilot.scenario.files import read_scenario
from gnuradio.mimopilot.scenario.keys import KEYS
from hypothesis import given, settings, strategies

CLEAN = "energy: 0.001\nestimator: mvu\nlearn: true\nframes: 1000\n"


def read(folder, text, encoding="utf-8"):
    (folder / "s.yml").write_bytes(text.encode(encoding))
    return read_scenario(folder / "s.yml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "---\r\nenergy: 1e-3  # µ\r\n\r\nestimator: 'mvu'\r\nlearn: yes\r\nframes: 1e3\r\n",
        "Energy:\t0,001\nestimator:MVU\nlearn = on\nframes: 1_000",
        "  energy: .001\n  estimator: \u201cmvu\u201d\n  learn: True\n  frames: 1000.0",
        '{"energy": 0.001, "estimator": "mvu", "learn": true, "frames": 1000}',
    ],
)
def test_variants_read_as_the_clean_file(text, encoding, tmp_path):
    assert read(tmp_path, text, encoding) == read(tmp_path, CLEAN)


@pytest.mark.parametrize(
    "value",
    [
        "exponential(2, 0.5j)",
        "0.5@1.5707963267948966",
        "{size: 2, r: 0.5i}",
        "[[1, 0.5j], [-0.5j, 1]]",
        "[1, 0.5i; -0.5i, 1]",
        "[1 0.5i; -0.5i 1]",
        "{re: [[1, 0], [0, 1]], im: [[0, 0.5], [-0.5, 0]]}",
        "|\n  1 0.5j\n  -0.5j 1",
        "matrices/r.npy",
        "matrices\\r.npy",
    ],
)
def test_a_covariance_has_many_spellings_and_paths_are_relative_to_the_file(value, tmp_path):
    (tmp_path / "matrices").mkdir()
    np.save(tmp_path / "matrices" / "r.npy", cov := mp.exponential(2, 0.5j))
    scenario = scenario_from(read(tmp_path, f"n_tx: 2\ntx_cov: {value}"))
    np.testing.assert_allclose(scenario.tx_cov, cov, atol=1e-15)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("noise_cov: 0.5", "did you mean noise_rx_cov"),
        ("energy: 1\nenergy: 2", "line 2 sets energy a second time"),
        ("frames: 1,000", "unclear"),
        ("version: 3\nnew_key: 1", "upgrade gr-mimopilot"),
        ("energy: !!python/object/apply:os.getcwd []", "never loaded"),
        ("- energy", "key: value"),
        ("tx_cov: [[1, 0]", "is not YAML"),
    ],
)
def test_mistakes_are_named(text, words, tmp_path):
    with pytest.raises(ValueError, match=re.escape(words)):
        read(tmp_path, text)


PIECES = [*"[]{},;:@ -.1j\n&*", "0.5", "1e999", "nan", "re", "r", "size", "exponential(", ")"]


@settings(max_examples=400)
@given(strategies.sampled_from(list(KEYS)), strategies.lists(strategies.sampled_from(PIECES)))
def test_any_value_is_read_or_refused_with_a_value_error(tmp_path, key, pieces):
    try:
        link = scenario_from(read(tmp_path, f"{key}: {''.join(pieces)}")).link
    except ValueError as error:
        assert str(error)
    else:
        assert np.isfinite(link.tx_cov).all()
