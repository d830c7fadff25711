import pytest
from numba import njit

from lcdcore.compiled.arrays import Allocator
from lcdcore.search.views import cell_view
from lcdcore.search.workspace import new_workspace

cell = cell_view(residual="tally", is_due="mark", priority="score")


def test_a_name_is_the_same_memory_as_its_field():
    @njit
    def write(w):
        cell(w, 2).residual += 7 + cell(w, 2).degree
        cell(w, 2).is_due, cell(w, 2).priority = 1, 0.5

    w = new_workspace(Allocator(), 4)
    w.cells["degree"][2] = 3
    expected = w.cells.copy()
    expected["tally"][2], expected["mark"][2], expected["score"][2] = 10, 1, 0.5
    write(w)
    assert w.cells.tolist() == expected.tolist()
    assert w.cells.view(cell.dtype)["residual"].tolist() == expected["tally"].tolist()


def test_a_spare_field_that_the_view_does_not_name_is_hidden():
    with pytest.raises(KeyError, match="link"):
        njit(lambda w: cell(w, 0).link)(new_workspace(Allocator(), 4))


@pytest.mark.parametrize("names", [{"a": "tally", "b": "tally"}, {"a": "degree"}, {"degree": "tally"}])
def test_names_that_would_overwrite_another_field_are_refused(names):
    with pytest.raises(ValueError, match="distinct spare fields"):
        cell_view(**names)
