import pytest

from uavnet import InputError, InputWarning
from uavnet.campaign.labels import cells_for, variant_labels
from uavnet.scenario_files.keys import parse_assignments, split
from uavnet.scenario_files.variants import first_variant, make_grid


def tables(table, *assignments):
    return list(make_grid(table, parse_assignments(assignments)).tables())


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("3", 3),
        ("2.4e9", 2.4e9),
        ("ber", "ber"),
        ("ofdm-54", "ofdm-54"),
        ('"7"', "7"),
        ("true", True),
        ("../a b/x=1.plan", "../a b/x=1.plan"),
        ("[1, 2]", [1, 2]),
        ('{model="loo", k_db=3}', {"model": "loo", "k_db": 3}),
    ],
)
def test_a_set_value_is_toml_or_a_bare_word(text, value):
    assert parse_assignments([f"a.b={text}"]) == {"a.b": value}


@pytest.mark.parametrize("assignment", ["a", "a=", "=1", "a={model=loo}", "a=[1,", "a=1\nb=2"])
def test_a_malformed_set_is_refused(assignment):
    with pytest.raises(InputError, match="--set"):
        parse_assignments([assignment])


def test_keys_may_hold_quoted_names_and_indices():
    assert split('nodes."a.b".position_m[2]') == ("nodes", "a.b", "position_m", "2")
    with pytest.raises(InputError, match="not a key"):
        split("nodes..count")


def test_a_value_replaces_the_whole_of_what_its_key_held():
    assert tables({"routing": {"model": "olsr", "metric": "etx"}}, "routing=aodv") == [{"routing": "aodv"}]


def test_a_key_can_be_set_inside_a_name_an_absent_table_or_a_list():
    assert tables({"routing": "aodv"}, "routing.metric=ber") == [{"routing": {"model": "aodv", "metric": "ber"}}]
    assert tables({}, "routing.metric=ber") == [{"routing": {"metric": "ber"}}]
    assert tables({"x": [{"y": 1}, {"y": 2}]}, "x.1.y=5") == [{"x": [{"y": 1}, {"y": 5}]}]


def test_an_outer_key_is_applied_first_in_whatever_order_it_was_given():
    compare = {"routing.metric": ["hops", "ber"], "routing": ["olsr", {"model": "aodv"}]}
    found = [(t["routing"]["metric"], t["routing"]["model"]) for t in tables({"compare": compare})]
    assert found == [("hops", "olsr"), ("hops", "aodv"), ("ber", "olsr"), ("ber", "aodv")]
    assert tables({}, "routing.metric=ber", "routing=aodv") == [{"routing": {"model": "aodv", "metric": "ber"}}]


@pytest.mark.parametrize("assignment", ["routing.metric=etx", 'routing={metric="etx"}'])
def test_setting_a_compared_key_fixes_it(assignment):
    grid = make_grid({"compare": {"routing.metric": ["hops", "ber"]}}, parse_assignments([assignment]))
    assert list(grid.tables()) == [{"routing": {"metric": "etx"}}]
    assert grid.compared == {("routing", "metric"): ["etx"]}


def test_a_label_never_names_a_value_that_set_replaced():
    values = [{"model": "olsr", "metric": "hops"}, {"model": "olsr", "metric": "etx"}, "aodv"]
    grid = make_grid({"compare": {"routing": values}}, {"routing.metric": "ber"})
    assert cells_for(grid.compared["routing",]) == ["olsr metric=ber", "aodv"]
    assert [table["routing"]["metric"] for table in grid.tables()] == ["ber", "ber"]


def test_compare_can_be_written_without_quotes_and_be_set():
    expected = [{"a": {"b": 1}}, {"a": {"b": 2}}]
    assert tables({"compare": {"a": {"b": [1, 2]}}}) == expected
    assert tables({"compare": {"a.b": [7]}}, "compare.a.b=[1, 2]") == expected
    assert tables({"compare": {"c": [7]}}, "compare={}", 'compare."a.b"=[1, 2]') == expected


@pytest.mark.parametrize(
    ("compare", "message"),
    [
        ({"a": []}, "at least one value"),
        ({"a": "hops"}, "must be a list"),
        ({"a": [1, 1.0]}, "twice"),
        ({"a.b": [1], "a": {"b": [2]}}, "twice"),
        ({"seeds": [1, 2]}, "whole campaign"),
        ({"a": [{"b": 1}, {"b": 2}], "a.b": [3, 4]}, "also given"),
        ({key: list(range(100)) for key in "abcdefghij"}, "limit of 10,000"),
    ],
)
def test_a_bad_compare_is_refused(compare, message):
    with pytest.raises(InputError, match=message):
        make_grid({"compare": compare}, {})


def test_a_misspelt_group_is_not_taken_for_a_new_one():
    table = {"nodes": {"uav": {"count": 3}}}
    with pytest.raises(InputError, match=r"unknown node 'uavs'\. Did you mean 'uav'"):
        tables(table, "nodes.uavs.count=30")
    with pytest.warns(InputWarning, match="adds 'relay'"):
        assert "relay" in tables(table, "nodes.relay.position_m=[0, 0, 9]")[0]["nodes"]


def test_labels_are_short_and_differ():
    loo = {"model": "loo", "k_db": 10}
    values = [loo | {"sigma_db": 1}, loo | {"sigma_db": 8}, {"model": "ds-ds", "m1": 2}, "none"]
    assert cells_for(values) == ["loo sigma_db=1", "loo sigma_db=8", "ds-ds", "none"]
    assert cells_for(["shadowing", {"model": "shadowing", "ideal": True}]) == ["shadowing", "shadowing ideal=true"]
    assert cells_for([[0, 0, 1], [0, 0, 2]]) == ["[0 0 1]", "[0 0 2]"]
    long = cells_for([[0] * 99 + [k] + [0] * 99 for k in range(3)])
    assert len(set(long)) == 3 and max(map(len, long)) < 70
    rows = [{"routing": name, "nodes.uav.count": n, "mac": "csma"} for name in ("olsr", "aodv") for n in (5, 9)]
    assert variant_labels(rows) == ["olsr, count=5", "olsr, count=9", "aodv, count=5", "aodv, count=9"]


def test_the_first_variant_has_the_overrides_and_none_of_the_campaign_s_keys(study):
    table, folder = first_variant(study, {"duration_s": 9})
    assert (table["duration_s"], table["radio"]["tx_power_dbm"], folder) == (9, 10, study.parent)
    assert not {"seeds", "compare"} & set(table)
