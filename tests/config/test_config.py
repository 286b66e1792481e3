import dataclasses
import re
from pathlib import Path

import pytest

import rerank
from rerank import RerankError
from rerank.config import Config
from rerank.eval.quick.ablations import ABLATIONS


def test_a_change_makes_a_copy_and_reaches_any_depth():
    changed = Config().changed({"alignment.warp_cost": 3, "speed.probe.lists": 7})
    differing = changed.settings().items() - Config().settings().items()
    assert differing == {("alignment.warp_cost", 3), ("speed.probe.lists", 7)}
    with pytest.raises(dataclasses.FrozenInstanceError):
        changed.alignment.warp_cost = 5


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("alignment.warp", 3, "no such setting"),
        ("alignment", 3, "no such setting"),
        ("alignment.warp_cost", "3", "give a value like 4.0"),
        ("pruning.nearest", 2.5, "give a value like 2"),
        ("bands.presets", (1.0, 0.5), "give a value like"),
    ],
)
def test_a_wrong_name_or_type_is_refused(name, value, message):
    with pytest.raises(RerankError, match=message):
        Config().changed({name: value})


def test_every_setting_is_read_by_the_product():
    files = (
        file for file in Path(rerank.__file__).parent.rglob("*.py") if file.parent.name != "config"
    )
    read = {name for file in files for name in re.findall(r"\.(\w+)", file.read_text("utf-8"))}
    assert [name for name in Config().settings() if name.rpartition(".")[2] not in read] == []


@pytest.mark.parametrize("name", ABLATIONS)
def test_every_ablation_changes_something(name):
    assert Config().changed(ABLATIONS[name].settings) != Config()
