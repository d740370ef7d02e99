"""One cell of the benchmark of clusters, at each scheme's best pilot length."""

from benchmarks.clusters import Cell


def test_knowing_the_clusters_gains_with_white_pilots_and_more_with_designed_ones():
    cell = Cell(0)
    kronecker, white, designed = (
        cell.rate(*scheme) for scheme in ((4, False, False), (3, True, False), (1, True, True))
    )
    assert kronecker + 1.5 < white < designed - 1.5
    assert 0.9 * cell.sum_rate(cell.channels) < designed
