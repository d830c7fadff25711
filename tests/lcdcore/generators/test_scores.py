from math import log

import numpy as np
import pytest

from lcdcore.errors import RequestError
from lcdcore.scores import ari, best_f1, best_match, f1, nmi, precision, recall


def test_two_shared_of_four_found_and_three_true():
    found, truth = set("abcd"), set("cde")
    assert (precision(found, truth), recall(found, truth), f1(found, truth)) == (1 / 2, 2 / 3, 4 / 7)


@pytest.mark.parametrize("score", [precision, recall, f1])
@pytest.mark.parametrize(("found", "truth"), [("", "a"), ("a", ""), ("", ""), ("a", "b")])
def test_nothing_shared_scores_zero(score, found, truth):
    assert score(set(found), set(truth)) == 0


def test_a_seed_is_scored_only_against_communities_that_hold_it():
    found, truths = {0, 1, 2, 3}, [{0, 9}, {1, 2, 3}, {0, 1, 7}]
    assert best_f1(found, truths) == 6 / 7
    assert best_match(found, truths, seed=0) == (1 / 2, 2 / 3, 4 / 7, {0, 1, 7})
    assert best_f1(found, truths, seed=5) == 0


@pytest.mark.parametrize("kind", [list, np.array])
def test_labellings_with_the_table_2_1_0_over_0_1_2(kind):
    first, second = kind([0, 0, 0, 1, 1, 1]), kind(list("aabbcc"))
    assert nmi(first, second) == pytest.approx(2 * (2 / 3 * log(2)) / (log(2) + log(3)))
    # Of 15 pairs, 6 are together in the first, 3 in the second and 2 in both.
    assert ari(first, second) == pytest.approx((2 - 6 * 3 / 15) / ((6 + 3) / 2 - 6 * 3 / 15))


def test_independent_labellings():
    assert nmi([0, 0, 1, 1], [0, 1, 0, 1]) == pytest.approx(0)
    assert ari([0, 0, 1, 1], [0, 1, 0, 1]) == -0.5


@pytest.mark.parametrize("score", [nmi, ari])
def test_trivial_partitions(score):
    assert score([5, 5, 7], ["x", "x", "y"]) == score([1, 1], [2, 2]) == score([1, 2], [2, 1]) == score([], []) == 1
    assert score([1, 1, 1], [1, 2, 3]) == pytest.approx(0)


@pytest.mark.parametrize("score", [nmi, ari])
def test_labellings_of_different_lengths_are_refused(score):
    with pytest.raises(RequestError, match="2 and 1 labels"):
        score([1, 2], [1])
