"""The check that the worker's tests and the chaos run put every event through."""

import pytest

from harness.worker.facts import check_facts
from harness.worker.story import CHEAP, Story

WINDOWS = 30


def story_without(windows):
    story = Story()
    lost = {event for number in range(WINDOWS) for event in story.next_window() if number in windows}
    story.events = [event for event in story.events if event not in lost]
    return story


@pytest.mark.parametrize("method", [{}, CHEAP], ids=["steady", "fresh"])
def test_events_are_true_of_the_story_and_not_once_a_window_has_closed_without_its_edges(method):
    watches = {f"n{number}": {"seeds": [f"n{number}"], **method} for number in range(12)}
    whole = story_without([])
    check_facts(whole, whole.undisturbed(watches)[0])
    with pytest.raises(AssertionError):
        check_facts(whole, story_without([WINDOWS // 2]).undisturbed(watches)[0])
