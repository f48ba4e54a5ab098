import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from evolve.ga.genes import Encoding, Gene


def test_seven_bits_map_linearly_onto_a_hundred_sizes():
    gene = Gene("hidden", tuple(range(1, 101)))
    sizes = [gene.decode(list(map(int, f"{number:07b}")), gray=False) for number in range(128)]
    assert gene.width == 7
    assert sizes == [1 + number * 100 // 128 for number in range(128)]
    assert set(sizes) == set(range(1, 101))


def test_gray_neighbours_differ_in_one_bit():
    gene = Gene("hidden", tuple(range(16)))
    codes = [gene.encode(size, gray=True) for size in range(16)]
    assert [gene.decode(code, gray=True) for code in codes] == list(range(16))
    assert (np.abs(np.diff(codes, axis=0)).sum(axis=1) == 1).all()


@given(st.lists(st.integers(1, 20), min_size=1, max_size=6), st.booleans(), st.data())
def test_any_choices_survive_encoding(counts, gray, data):
    genes = [Gene(f"gene{at}", tuple(range(count))) for at, count in enumerate(counts)]
    choices = {gene.name: data.draw(st.sampled_from(gene.choices)) for gene in genes}
    encoding = Encoding(genes, gray)
    bits = encoding.encode(choices)
    assert len(bits) == encoding.length == sum(np.ceil(np.log2(counts)))
    assert encoding.decode(bits) == choices
