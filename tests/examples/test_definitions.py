"""The block definitions against the blocks, and the examples against the definitions."""

import ast
import inspect
import re

import numpy as np
import pmt
import pytest
import yaml
from gnuradio import blocks, gr, uhd
from gnuradio import mimopilot as mp

from support import graphs, grc
from support.cases import ROOT

BLOCKS = [name for name in dir(mp) if name not in mp.__all__]
VARIABLES = {"link": mp.Link, "frame_format": mp.FrameFormat, "ofdm": mp.Ofdm}
EXAMPLES = sorted((ROOT / "examples").glob("*.grc"))
RELEASED = yaml.safe_load((ROOT / "tests" / "fixtures" / "grc_calls_1.yml").read_text())
ALGORITHMS = [
    (name, key)
    for name in BLOCKS
    for key, spec in getattr(getattr(mp, name), "_options", {}).items()
    if spec.kind.name == "algorithm"
]


def test_each_block_has_a_documented_definition():
    definitions = [yaml.safe_load(path.read_text()) for path in (ROOT / "grc").iterdir()]
    assert {d["id"] for d in definitions} == {f"mimopilot_{n}" for n in (*BLOCKS, *VARIABLES)}
    assert all(len(d["documentation"]) > 100 for d in definitions)


@pytest.mark.parametrize("name", [*BLOCKS, *VARIABLES])
def test_a_definition_passes_every_argument(name):
    block = grc.with_block(f"mimopilot_{name}")
    code = block.templates.render("var_make" if name in VARIABLES else "make")
    call = ast.parse(code).body[0].value
    signature = inspect.signature(VARIABLES.get(name) or getattr(mp, name))
    bound = signature.bind(*call.args, **{word.arg: word.value for word in call.keywords})
    assert bound.arguments.keys() == signature.parameters.keys()
    assert all(p.kind is not p.VAR_KEYWORD for p in signature.parameters.values())


@pytest.mark.parametrize("name", [*BLOCKS, *VARIABLES])
def test_each_argument_comes_from_the_parameter_of_its_name(name):
    block = grc.with_block(f"mimopilot_{name}")
    template = block.templates["var_make" if name in VARIABLES else "make"]
    for key in inspect.signature(VARIABLES.get(name) or getattr(mp, name)).parameters:
        source = "antennas" if key == "interleaved" else key
        assert source in block.params
        assert re.search(rf"(\b{key}=\W?|^ +|^[\w.]+\()\$\{{{source}\}}", template, re.M), key


@pytest.mark.parametrize("entry", RELEASED, ids=lambda entry: entry["id"])
def test_a_block_from_a_released_example_compiles_to_the_same_arguments(entry):
    block = grc.with_block(entry["id"], **entry["stored"])
    now = block.templates.render("make") or block.templates.render("var_make")
    assert arguments(now) == arguments(entry["call"])


def arguments(code):
    """Those of a call, with its defaults. An expression that is no literal stays text."""

    def value(node):
        try:
            return ast.literal_eval(node)
        except ValueError:
            return ast.unparse(node)

    call = ast.parse(code.strip()).body[0].value
    signature = inspect.signature(getattr(mp, call.func.attr))
    bound = signature.bind(*map(value, call.args), **{k.arg: value(k.value) for k in call.keywords})
    bound.apply_defaults()
    return bound.arguments


@pytest.mark.parametrize(("name", "key"), ALGORITHMS)
def test_an_algorithm_can_be_typed_in(name, key):
    shown = grc.with_block(f"mimopilot_{name}", **{key: "type('Mine', (), {})"})
    assert shown.params[key].options
    assert grc.errors(shown) == []
    assert f"{key}=type('Mine', (), {{}})," in shown.templates.render("make")
    assert key in " ".join(grc.errors(grc.with_block(f"mimopilot_{name}", **{key: "'slip'"})))


@pytest.mark.parametrize("period", ["'auto'", "12", "None"])
def test_a_pilot_period_is_chosen_or_typed_in(period):
    shown = grc.with_block("mimopilot_frame_format", pilot_period=period)
    assert "'auto'" in shown.params["pilot_period"].options
    assert grc.errors(shown) == []
    assert f"pilot_period={period}," in shown.templates.render("var_make")


def variants(name):
    """The default block, and one for each other option of each of its lists."""
    yield {}
    for key, parameter in grc.with_block(f"mimopilot_{name}").params.items():
        yield from ({key: option} for option in parameter.options)


def message_ports(ports):
    return {str(pmt.vector_ref(ports, i)) for i in range(pmt.length(ports))} - {"system"}


@pytest.mark.parametrize("name", BLOCKS)
def test_every_option_makes_a_block_with_the_ports_and_callbacks_shown(name, tmp_path):
    np.zeros((2, 8), np.complex64).tofile(tmp_path / "iq")
    needed = {
        "recording_source": {"files": f"'{tmp_path / 'iq'}'", "antennas": "2"},
        "recording_sink": {"file": str(tmp_path / "new.sigmf-meta")},
        "base_station": {"links": "[None, None]", "n_tx": "3"},
        "mimo_channel": {"speed_kmh": "3"},
        "air_channel": {"speed_kmh": "3"},
    }.get(name, {})
    for options in variants(name):
        shown = grc.with_block(f"mimopilot_{name}", **needed, **options)
        assert grc.errors(shown) == [], options
        names = dict(shown.parent.namespace)
        block = eval(shown.templates.render("make"), names)
        for ports, side in ((shown.active_sinks, "in"), (shown.active_sources, "out")):
            signature = getattr(block, f"{side}put_signature")()
            assert sum(port.domain == "stream" for port in ports) == signature.max_streams()
            actual = message_ports(getattr(block, f"message_ports_{side}")())
            assert {port.key for port in ports if port.domain == "message"} == actual
        for callback in shown.get_callbacks():
            eval(callback.replace("self.block", "block"), names | {"block": block})


@pytest.mark.parametrize(
    ("name", "mistake", "words"),
    [
        ("link", {"tx_cov": "[[1, 2], [2, 1]]"}, "tx_cov must be positive semidefinite"),
        ("link", {"source": "file", "file": "absent.yml"}, "there is no file"),
        ("frame_format", {"data_length": "0"}, "data_length"),
        ("ofdm", {"cyclic_prefix": "65"}, "cyclic_prefix"),
        ("pilot_framer", {"energy": "-1"}, "energy"),
        ("mimo_channel", {"drift": "2"}, "drift"),
        ("mimo_channel", {"fading": "'continuous'"}, "speed_kmh"),
        ("pilot_designer", {"confidence": "1.5"}, "confidence"),
        ("base_station", {"links": "[link, None]"}, "user.n_rx"),
        ("base_station", {"links": "[None]"}, "n_tx is not None"),
        ("base_station", {"n_tx": "3"}, "n_tx"),
        ("user_terminal", {"feedback_bits": "0"}, "feedback_bits"),
    ],
)
def test_a_mistake_shows_on_the_block(name, mistake, words):
    assert words in " ".join(grc.errors(grc.with_block(f"mimopilot_{name}", **mistake)))


@pytest.mark.parametrize(
    "name", [n for n in BLOCKS if "recording" not in n and "emulator" not in n]
)
def test_a_link_that_does_not_fit_the_grid_shows_on_the_block(name):
    shown = grc.with_block(f"mimopilot_{name}")
    link, layout = (shown.parent.get_block(key).params for key in ("link", "frame_format"))
    for freq_cov, ofdm, fits in (
        ("None", "mimopilot.Ofdm()", False),
        ("mimopilot.Ofdm().freq_cov()", "None", False),
        ("mimopilot.Ofdm(32).freq_cov()", "mimopilot.Ofdm()", False),
        ("mimopilot.Ofdm().freq_cov()", "mimopilot.Ofdm()", True),
    ):
        link["freq_cov"].set_value(freq_cov)
        layout["ofdm"].set_value(ofdm)
        grc.checked(shown.parent)
        assert ["freq_cov" in error for error in grc.errors(shown)] == [True] * (not fits)
    if "estimator" in shown.params:
        shown.params["estimator"].set_value("'sparse'")
        grc.checked(shown.parent)
        assert ["sparse" in error for error in grc.errors(shown)] == [True]


@pytest.mark.parametrize("ofdm", [None, mp.Ofdm()], ids=["single", "ofdm"])
@pytest.mark.parametrize("options", [{}, {"energy": 3000, "snr_db": 25}, {"mode": "precode"}])
def test_the_default_full_scale_of_an_air_channel_is_the_transmitters(ofdm, options):
    link = mp.Link(*[np.eye(2)] * 3, freq_cov=ofdm and ofdm.freq_cov())
    layout = mp.FrameFormat(2, 16, ofdm=ofdm, lock_step=False)
    default = grc.with_block("mimopilot_air_channel").params["full_scale"].get_evaluated()
    sender, top = mp.transmitter(link, layout, **options), gr.top_block()
    airs = [mp.air_channel(link, layout, scale) for scale in (default, sender.full_scale)]
    sinks = [[blocks.vector_sink_c() for _ in range(2)] for _ in airs]
    for port in 0, 1:
        top.connect(blocks.vector_source_c([1] * 2 * layout.symbols_per_frame), (sender, port))
        for air, heard in zip(airs, sinks, strict=True):
            top.connect((sender, port), (air, port))
            top.connect((air, port), heard[port])
    graphs.run(top)
    by_default, by_hand = (heard[0].data() for heard in sinks)
    assert len(by_hand) > 500
    assert by_default == by_hand


@pytest.mark.parametrize(
    ("port", "inputs"), [("'symbols'", ["0", "1", "2"]), ("'pdus'", ["pdus0", "pdus1"])]
)
def test_a_base_station_has_the_ports_of_its_users(port, inputs):
    links = "[mimopilot.Link(mimopilot.ula(5), link.rx_cov, link.noise_time_cov), None]"
    shown = grc.with_block("mimopilot_base_station", links=links, port=port)
    assert grc.errors(shown) == []
    assert [sink.key for sink in shown.active_sinks] == [*inputs, "feedback"]
    assert len(shown.active_sources) == 5


def test_the_link_block_loads_a_scenario():
    path = ROOT / "tests" / "fixtures" / "learnt_1.yml"
    shown, wanted = (
        grc.with_block("mimopilot_link", source="file", file=str(path)),
        mp.load_link(path),
    )
    np.testing.assert_array_equal(shown.parent.namespace["link"].tx_cov, wanted.tx_cov)
    assert f"{wanted.n_tx} Tx, {wanted.n_rx} Rx" in shown.params["source"].name


@pytest.mark.parametrize(
    ("tx_cov", "label"),
    [("mimopilot.ula(5)", "Statistics (5 Tx, 2 Rx, 4 pilots)"), ("[[-1]]", "Statistics")],
)
def test_the_link_block_shows_its_sizes_if_it_is_valid(tx_cov, label):
    source = grc.with_block("mimopilot_link", tx_cov=tx_cov).params["source"]
    assert (source.name, source.hide) == (label, "none")


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_sets_only_what_its_blocks_define(path):
    flowgraph = grc.load(path)
    assert flowgraph.is_valid(), flowgraph.get_error_messages()
    for entry in yaml.safe_load(path.read_text())["blocks"]:
        defined = flowgraph.get_block(entry["name"]).params
        for key, value in entry["parameters"].items():
            assert not defined[key].is_enum() or value in defined[key].options, key


@pytest.mark.parametrize(
    ("name", "radio", "kind"),
    [
        ("usrp_transmitter", "radio", uhd.usrp_sink),
        ("usrp_receiver", "radio", uhd.usrp_source),
        ("usrp_loopback", "radio_sink", uhd.usrp_sink),
        ("usrp_loopback", "radio_source", uhd.usrp_source),
    ],
)
def test_the_usrp_examples_set_up_two_channels_with_calls_that_uhd_has(name, radio, kind, compiled):
    code = (compiled / f"{name}.py").read_text()
    compile(code, name, "exec")
    assert "channels=list(range(0,2))" in code
    methods = set(re.findall(rf"self\.{radio}\.(\w+)\(", code))
    assert {"set_normalized_gain", "set_clock_source", "set_time_source"} <= methods
    assert "set_gain" not in methods
    assert methods <= set(dir(inspect.getmro(kind)[0]))
    for channel in range(2):
        request = "uhd.tune_request(carrier_mhz * 1e6, lo_shift)"
        assert f"{radio}.set_center_freq({request}, {channel})" in code
    assert all(f'"--{option}"' in code for option in ("clock-source", "time-source", "lo-offset"))
    assert code.count("set_time_unknown_pps") == 1
    assert re.search(r'time_source != "internal":\s+self\.\w+\.set_time_unknown_pps', code)


def test_the_emulator_shows_its_bad_options():
    def errors(**keys):
        return " ".join(grc.errors(grc.with_block("mimopilot_channel_emulator", **keys)))

    assert not errors(delays="[0, 1.5]") + errors(profile="'tdl-c'")
    assert "freq_cov" in errors(link="mimopilot.Link([[1]], [[1]], [[1]], freq_cov=[[1]])")
    assert "delays" in errors(delays="[0]", profile="'tdl-c'")
