"""MIMO pilots designed for what the channel estimate will be used for.

The designs follow "Training Sequence Design for MIMO Channels: An Application-Oriented Approach",
by Katselis, Rojas, Bengtsson, Björnson, Bombois, Shariati, Jansson and Hjalmarsson.

The names in `__all__` and the blocks are the public surface. The subpackages are not.
"""

import importlib
import pkgutil
from pathlib import Path
from typing import Any

from .channel.draw import draw_channels, draw_noise
from .design.applications import equalizer_cost, zero_forcing_cost
from .design.objective import Objective
from .design.pilots import Design, assess_pilots, design_pilots
from .design.white import white_pilots
from .dsp.equalizer import equalize
from .dsp.estimator import estimate_channel
from .dsp.precoder import precoding_matrix
from .dsp.tracker import Tracker
from .formats.matrix_files import load_matrix
from .model.antenna_array import ula
from .model.belief import Belief
from .model.frame_format import FrameFormat
from .model.learning import learn_link
from .model.link import Link, exponential
from .model.ofdm import Ofdm
from .model.protocols import Designer, Equalizer, Estimator, Precoder
from .scenario.building import load_link
from .scenario.simulation import simulate
from .scenario.sizing import size_training

__version__ = "1.2.0"

__all__ = [
    "Belief",
    "Design",
    "Designer",
    "Equalizer",
    "Estimator",
    "FrameFormat",
    "Link",
    "Objective",
    "Ofdm",
    "Precoder",
    "Tracker",
    "assess_pilots",
    "design_pilots",
    "draw_channels",
    "draw_noise",
    "equalize",
    "equalizer_cost",
    "estimate_channel",
    "exponential",
    "learn_link",
    "load_link",
    "load_matrix",
    "precoding_matrix",
    "simulate",
    "size_training",
    "ula",
    "white_pilots",
    "zero_forcing_cost",
]

# Each block has a file. They need GNU Radio, so they load on first use and the rest works without.
_FOLDER = Path(__file__).with_name("blocks")
_BLOCKS = [module.name for module in pkgutil.iter_modules([str(_FOLDER)]) if not module.ispkg]


def __getattr__(name: str) -> Any:
    if name in _BLOCKS:
        return getattr(importlib.import_module(f".blocks.{name}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_BLOCKS]
