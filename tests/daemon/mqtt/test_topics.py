import itertools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from wearcast.daemon.mqtt.patterns import TopicPattern, disjoint
from wearcast.daemon.mqtt.topics import Topics, escape, unescape

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=150)
TOPICS = [
    topic
    for depth in range(1, 5)
    for levels in itertools.product(["a", "$s", "", "z"], repeat=depth)
    if (topic := "/".join(levels))
]
filters = st.builds(
    lambda levels, end: "/".join(levels + end),
    st.lists(st.sampled_from(["a", "$s", "", "+"]), max_size=3),
    st.sampled_from([[], ["#"]]),
).filter(bool)
names = st.text(st.characters(exclude_categories=()) | st.sampled_from("%2Ff/+#"), min_size=1)


def matched(subscription):
    """By paho's matcher, which is independent of ours."""
    return {topic for topic in TOPICS if topic_matches_sub(subscription, topic)}


@pytest.mark.parametrize(
    ("pattern", "subscription", "topic", "unit"),
    [
        ("p/{unit}/x", "p/+/x", "p/a\nb/x", "a\nb"),
        ("p/{unit}/x", "p/+/x", "p/a/b/x", None),
        ("p/{unit}/x", "p/+/x", "p/a/x\n", None),
        ("p/l.{unit}(1)", "p/+", "p/l.09(1)", "09"),
        ("p/l.{unit}", "p/+", "p/lx09", None),
        ("p/{unit}///#", "p/+///#", "p/a//", "a"),
        ("z/{unit#}", "z/#", "z/hall//door", "hall//door"),
        ("z/{unit#}", "z/#", "z", None),
        ("{unit}/x", "+/x", "$SYS/x", None),
        ("$aws/{unit}", "$aws/+", "$aws/$a", "$a"),
    ],
)
def test_pattern_finds_the_unit(pattern, subscription, topic, unit):
    compiled = TopicPattern(pattern)
    match = compiled.match(topic)
    assert (compiled.filter, match and match["unit"]) == (subscription, unit)


@pytest.mark.parametrize(
    "pattern",
    [
        *("", "a/#/b", "a#", "a+/b", "a\0", "$share/g/{unit}"),
        *(
            "{unit}-{unit}",
            "{field}/{field}",
            "{field#}/a",
            "a/{field",
            "{unit#}/a",
            "a{unit#}",
            "+{unit}",
            "{Unit}",
            "a/{unit",
        ),
    ],
)
def test_bad_patterns(pattern):
    with pytest.raises(ValueError):
        TopicPattern(pattern)


@SEEDED
@given(filters)
def test_pattern_matches_as_mqtt_does(subscription):
    assert set(filter(TopicPattern(subscription).match, TOPICS)) == matched(subscription)


@SEEDED
@given(st.lists(filters, max_size=5))
def test_disjoint_covers_and_never_overlaps(wanted):
    parts = [matched(subscription) for subscription in disjoint(wanted)]
    covered = set().union(*parts)
    assert sum(map(len, parts)) == len(covered)
    assert all(matched(subscription) <= covered for subscription in wanted)


@pytest.mark.parametrize(
    ("wanted", "expected"),
    [
        (["a/b", "a/c", "a/b", "a/b/+"], ["a/b", "a/b/+", "a/c"]),
        (["a", "a/+/c", "a/#"], ["a/#"]),
        (["a/+/c/d", "a/b/+/d"], ["a/+/+/d"]),
        (["a/x/y", "a/+/c", "a/b/+"], ["a/+/+"]),
        (["+/b/c", "a/b/#"], ["+/b/#"]),
        (["#", "$SYS/x"], ["#", "$SYS/x"]),
    ],
)
def test_disjoint_widens_no_more_than_it_must(wanted, expected):
    assert disjoint(wanted) == expected


@SEEDED
@given(names, names)
def test_any_name_survives_a_topic(fleet, unit):
    assert unescape(escape(unit)) == unit
    topics = Topics("site.1/wearcast")
    command = topics.command_filter(fleet).replace("+", escape(unit))
    assert topics.parse_command(command) == (fleet, unit)
    assert not topics.is_output(command)
    outputs = topics.state(fleet, unit), topics.alert(fleet, unit, "wear")
    for topic in (*outputs, topics.agent_status(unit)):
        assert topics.is_output(topic)
        assert topics.parse_command(topic) is None
        assert not set(topic.encode()) & set(b"+#\0")


def test_only_what_must_be_is_escaped():
    assert escape("Pumpe 泵 $<'é>\U0001f527") == "Pumpe 泵 $<'é>\U0001f527"
    assert escape("/+#%\0\x7f\x85") == "%2F%2B%23%25%00%7F%C2%85"
    assert escape("\ufdd0\uffff\U0010fffe") == "%EF%B7%90%EF%BF%BF%F4%8F%BF%BE"


def test_topic_names():
    topics = Topics("w")
    assert topics.state("f", "a/b") == "w/f/a%2Fb/state"
    assert topics.alert("f", "u", "wear") == "w/f/u/alert/wear"
    assert topics.command_filter("f") == "w/f/+/command"
    assert topics.agent_status("gw") == "w/agent/gw/status"


@pytest.mark.parametrize(
    "topic",
    [
        *("w", "w2/f/u/state", "x/w/f/u/state", "w/f/state", "w/f/u/state/x", "w/f/u/reading"),
        *("w/f/u/status", "w/f/u/alert", "w/f//command", "w/f/%FF/command", "w/f/a/b/command"),
    ],
)
def test_other_topics_are_neither_output_nor_command(topic):
    assert not Topics("w").is_output(topic)
    assert Topics("w").parse_command(topic) is None


@pytest.mark.parametrize("prefix", ["", "a/", "a/+", "#", "$SYS", "a\n"])
def test_bad_prefixes(prefix):
    with pytest.raises(ValueError):
        Topics(prefix)
