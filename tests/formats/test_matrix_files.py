import h5py
import numpy as np
import pytest
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.formats.files import writing
from gnuradio.mimopilot.formats.matrix_files import read_channels, save_matrix
from gnuradio.mimopilot.scenario.building import scenario_of
from hypothesis import given, strategies
from scipy.io import savemat

from support.cases import covariance, gaussian, generators

MATRIX = np.array([[2, 0.5 - 0.25j], [0.5 + 0.25j, 1.5]])
CLEAN = "2,0.5-0.25j\n0.5+0.25j,1.5\n"


@pytest.mark.parametrize(
    "text",
    [
        "2,0.5-0.25i\r\n0.5+0.25i,1.5\r\n",
        "2 0.5 - 0.25i\n0.5 + 0.25i 1.5",
        "2\t0.5-0.25J\n\n0.5+0.25J\t1.5\n\n",
        "2;0,5-0,25i\n0,5+0,25i;1,5\n;\n",
        'sep=,\n"2","0,5-0,25i"\n"0,5+0,25i","1,5"',
        "2025-03-14\n2 0.5-0.25i;\n0.5+0.25i 1.5;",
        "R = [2, 0.5-0.25i; 0.5+0.25i, 1.5];",
        "[2 0.5 - 0.25i\n 0.5 + 0.25i 1.5]",
        str(MATRIX),
        repr(MATRIX),
        str(MATRIX.tolist()),
        " (2.0e+00+0.0e+00j)  (5.0e-01-2.5e-01j)\n (5.0e-01+2.5e-01j)  (1.5e+00+-0.0e+00j)",
        ",0,1\n0,(2+0j),(0.5-0.25j)\n1,(0.5+0.25j),(1.5+0j)",
        "0,1\n(2+0j),(0.5-0.25j)\n(0.5+0.25j),(1.5+0j)",
        "Measured in room 4, 2025\n,tx1,tx2\ntx1,2,0.5-0.25i\ntx2,0.5+0.25i,1.5",
        "# a comment\n2,0.5\u22120.25j,\n0.5+0.25j,1.5, % another",
    ],
)
def test_texts_read_as_the_clean_file(text, tmp_path):
    (tmp_path / "R.TXT").write_bytes(text.encode())
    np.testing.assert_array_equal(scenario_of(tx_cov=tmp_path / "R.TXT").tx_cov, MATRIX)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_read_as_the_clean_file(encoding, tmp_path):
    (tmp_path / "r.csv").write_text("Übertragung\n" + CLEAN, encoding)
    np.testing.assert_array_equal(mp.load_matrix(tmp_path / "r.csv"), MATRIX)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no numbers"),
        ("1.5,2\n3", "line 2 has 1 entries"),
        ("1.5,2\n3,n/a", "line 2 has 'n/a'"),
        ("#DIV/0!,2.5,3\n4,5,6\n7,8,9", "#DIV/0!"),
        ("1.5,(0.5)\n0.5,2", "'(0.5)'"),
        ("1.5;1,000\n2;3", "one decimal mark"),
        ("1.5,nan\n2,3", "finite"),
        ("0,1\n0.5,0.25\n0.5,0.75", "data or a count"),
        (str(np.ones((99, 99))), "abridged"),
        ("1.0e+03 *\n1.5 2\n2 3", "MATLAB's display"),
    ],
)
def test_unclear_or_damaged_texts_are_refused_with_the_cause(text, words, tmp_path):
    (tmp_path / "r.csv").write_text(text)
    with pytest.raises(ValueError, match=r"r\.csv") as error:
        mp.load_matrix(tmp_path / "r.csv")
    assert words in str(error.value)


def write_v73(path, **arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            parts = np.ascontiguousarray(array.T).view([("real", float), ("imag", float)])
            file.create_dataset(name, data=parts).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


WRITERS = [
    ("a.npz", np.savez_compressed),
    ("a.MAT", lambda path, **arrays: savemat(path, arrays, appendmat=False)),
    ("a.mat", write_v73),
]


@pytest.mark.parametrize(("name", "write"), WRITERS)
def test_one_of_several_variables_is_chosen_by_name(name, write, rng, tmp_path):
    path, stack = tmp_path / name, gaussian(rng, 5, 2, 3)
    write(path, H=stack)
    np.testing.assert_array_equal(mp.load_matrix(path), stack)
    write(path, H=stack, tx_cov=MATRIX)
    with pytest.raises(ValueError, match=f"choose one, as in {name}:H"):
        mp.load_matrix(path)
    np.testing.assert_array_equal(mp.load_matrix(f"{path}:H"), stack)
    np.testing.assert_array_equal(scenario_of(tx_cov=path).tx_cov, MATRIX)


@pytest.mark.parametrize(("name", "write"), WRITERS)
def test_a_file_cut_short_is_refused(name, write, rng, tmp_path):
    write(path := tmp_path / name, H=gaussian(rng, 9, 9))
    whole = path.read_bytes()
    for length in range(1, len(whole) - 100, 97):
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match="cannot read"):
            mp.load_matrix(path)


def test_objects_are_never_unpickled(tmp_path):
    np.save(tmp_path / "o.npy", np.array([{}], object))
    with pytest.raises(ValueError, match="never unpickled"):
        mp.load_matrix(tmp_path / "o.npy")


def test_an_unclear_axis_order_is_asked_for(rng, tmp_path):
    stack = gaussian(rng, 50, 2, 3)
    savemat(tmp_path / "h.mat", {"H": stack.transpose(1, 2, 0)})
    with pytest.raises(ValueError, match="channel_axes=rx,tx,frames"):
        read_channels(tmp_path / "h.mat", None)
    np.testing.assert_array_equal(read_channels(tmp_path / "h.mat", "rx,tx,frames"), stack)
    np.testing.assert_array_equal(read_channels(tmp_path / "h.mat", None, 2, 3), stack)


@given(generators)
def test_a_singular_covariance_rounded_to_four_digits_is_accepted(rng):
    cov = covariance(rng, 6, 2)
    link = scenario_of(tx_cov="\n".join(" ".join(f"{x:.4g}" for x in row) for row in cov)).link
    np.testing.assert_allclose(link.tx_cov, cov, atol=5e-3 * abs(cov).max())


@given(generators, strategies.sampled_from([".npy", ".mat", ".csv"]))
def test_what_is_saved_reads_back_exactly(tmp_path, rng, suffix):
    matrix = gaussian(rng, *rng.integers(1, 5, 2)) * 10.0 ** rng.integers(-20, 20)
    save_matrix(tmp_path / f"p{suffix}", "pilots", matrix)
    np.testing.assert_array_equal(mp.load_matrix(tmp_path / f"p{suffix}"), matrix)


def test_output_is_written_whole_or_not_at_all(tmp_path):
    (path := tmp_path / "out").write_text("old")
    with pytest.raises(KeyboardInterrupt), writing(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert [(found, found.read_text()) for found in tmp_path.iterdir()] == [(path, "old")]
