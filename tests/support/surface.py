"""Everything that users' programs may rely on, as words under the name of their owner."""

import argparse
import importlib
import inspect

import numpy as np
import pmt
import yaml
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.blocks.runtime import messages, tags
from gnuradio.mimopilot.cli import COMMANDS
from gnuradio.mimopilot.dsp.quantizer import Quantizer
from gnuradio.mimopilot.loop.estimation import Estimation
from gnuradio.mimopilot.loop.options import Estimating
from gnuradio.mimopilot.loop.records import (
    AckFeedback,
    CsiFeedback,
    Pilots,
    Precoder,
    Run,
    SoundingFeedback,
)
from gnuradio.mimopilot.scenario.reading import DEFAULTS
from gnuradio.mimopilot.support.faults import FaultLog

from .cases import ROOT
from .commands import report

LINK = mp.Link([[1, 0.5j], [-0.5j, 1]], [[2]], np.eye(3))
LAYOUT = mp.FrameFormat(3, 8)
PILOTS = np.array([[1, 1j, -1], [2, 0.5, 0]], np.complex64)

_GNU_RADIOS_OWN = {"forecast", "general_work", "handle_forecast", "handle_general_work", "start"}
_GNU_RADIOS_OWN |= {"set_max_noutput_items", "set_max_output_buffer", "set_min_output_buffer"}
_GNU_RADIOS_OWN |= {"stop", "to_basic_block"}


def example_messages():
    stage, run = (
        Estimation(LINK, LAYOUT, Estimating(0.1), FaultLog()),
        Run(7, 1, 15, Pilots.of(PILOTS)),
    )
    stage.observe(run, np.ones((1, 1, 1, 3)), False, True)
    found = stage.csi(run, 1)._replace(estimate_error_cov=np.eye(2) + 0j, doppler=0.1)
    csi = CsiFeedback(7, found, 1, learnt=True)
    return {
        "pilots": messages.pilots_message(LINK, Pilots.of(PILOTS), 7),
        "csi": messages.feedback_message(LINK, csi),
        "precoder": messages.precoder_message(LINK, Precoder(PILOTS[:, :1], "plain", 1, 7)),
        "link": messages.link_message(LINK),
        "acks": messages.feedback_message(LINK, AckFeedback(7, 1, 1, 7, 1, np.ones(20), 0)),
        "sounding": messages.feedback_message(
            LINK, SoundingFeedback(7, 1, 1, Quantizer(3)(PILOTS[:1], 7), 2.0)
        ),
    }


def surface():
    return dict(_python()) | dict(_commands()) | dict(_companion()) | dict(_messages())


def _arguments(function):
    """`position:name=default`, without what a parameter does not have."""
    given = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    return [
        (f"{index}:" if p.kind is p.POSITIONAL_OR_KEYWORD else "")
        + p.name
        + ("" if p.default is p.empty else f"={p.default}")
        for index, p in enumerate(given)
    ]


def _public(names):
    return [name for name in names if not name.startswith("_")]


def _members(kind):
    """With those that it inherits from classes of ours."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith(mp.__name__)]
    return _public(dict.fromkeys(name for base in ours for name in vars(base)))


def _python():
    for name in dir(mp):
        thing = getattr(mp, name)
        is_made_by_us = thing in (mp.Design, mp.Objective) or getattr(thing, "_is_protocol", False)
        yield name, [] if is_made_by_us else _arguments(thing)
        for member in _members(thing) if inspect.isclass(thing) else []:
            if name in mp.__all__ or member not in _GNU_RADIOS_OWN:
                value = getattr(thing, member)
                yield f"{name}.{member}", _arguments(value) if callable(value) else []
    yield "a Link", _public(vars(LINK))
    yield "a Design", _public(vars(mp.assess_pilots(LINK, mp.Objective.channel(), PILOTS)))
    yield "learn_link result", mp.learn_link(np.ones((1, 1)))._fields
    yield "simulate result", list(vars(mp.simulate(frames=1)))
    for block in (mp.packet_transmitter, mp.packet_receiver):
        yield f"{block.__name__}.report result", list(block(LINK, mp.FrameFormat(3, 400)).report())
    cell = [LINK], mp.FrameFormat(3, 400)
    yield "base_station.report result", list(mp.base_station(*cell, port="pdus").report()[0])
    yield "user_terminal.report result", list(mp.user_terminal(LINK, cell[1], 0).report())
    yield "receiver.report result", list(mp.receiver(LINK, LAYOUT).report())


def _commands():
    for name in COMMANDS:
        parser = argparse.ArgumentParser(add_help=False)
        module = importlib.import_module(f"gnuradio.mimopilot.cli.{name.replace('-', '_')}")
        module.add_arguments(parser)
        yield f"mimopilot {name}", list(parser._option_string_actions)
    yield "mimopilot run --json", list(report("run", "frames=1"))
    with_users = report("run", "frames=2", "users=1", "code_rate=1/2")
    yield "mimopilot run --json, with users", list(with_users)
    yield "mimopilot run --json, each user", list(with_users["users"][0])
    yield "mimopilot design --json", list(report("design"))
    plain = (int, float, str)
    yield (
        "scenario",
        [f"{k}={v}" if isinstance(v, plain) else k for k, v in DEFAULTS.items()],
    )


def _companion():
    for path in sorted((ROOT / "grc").iterdir()):
        block = yaml.safe_load(path.read_text())
        ports = [*block.get("inputs", []), *block.get("outputs", [])]
        named = [*block["parameters"], *(port for port in ports if port["domain"] == "message")]
        words = [entry["id"] for entry in named]
        # A stored flowgraph may leave a parameter out, and holds a choice as it is spelt here.
        for entry in block["parameters"]:
            words += [f"{entry['id']}={entry.get('default', '')}".replace(" ", "")]
            words += [f"{entry['id']}:{choice}" for choice in entry.get("options", [])]
        yield block["id"], list(dict.fromkeys(words))


def _messages():
    for kind, message in (example_messages() | {"frame": tags.frame_tag(0, 0)}).items():
        yield f"message {kind}", sorted(pmt.to_python(message))
    yield "tags", (*tags.OURS, tags.ERROR_COV)
