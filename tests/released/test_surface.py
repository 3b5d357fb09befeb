"""A program written against a release keeps working: the lists beside this file may only grow."""

import pytest
from surface import LISTS, released


@pytest.mark.parametrize("name", LISTS)
def test_nothing_that_was_released_is_gone(name):
    promised = released(name)
    assert len(promised) > 100
    assert sorted(promised - set(LISTS[name]())) == []
