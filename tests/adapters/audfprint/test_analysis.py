from dataclasses import asdict
from unittest import mock

import pytest
from audfprint2 import cli

from rerank.adapters.audfprint import Analysis
from rerank.errors import RerankError


def test_names_and_defaults_are_those_of_audfprints_command_line():
    with mock.patch("sys.argv", ["audfprint", "match", "q.wav"]):
        theirs = vars(cli.build_parser().parse_args())
    ours = asdict(Analysis())
    assert {name: theirs[name] for name in ours} == ours | {"shifts": 0, "samplerate": 11025}
    assert ours["shifts"] == 4  # what 0 means to `match`


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("density", float("nan")),
        ("density", "20"),
        ("fanout", 2.5),
        ("freq_sd", 0),
        ("pks_per_frame", 0),
        ("samplerate", 0),
        ("match_win", -1),
        ("shifts", 10**9),
    ],
)
def test_a_bad_setting_is_refused_under_its_flags_name(name, value):
    with pytest.raises(RerankError, match=f"--{name.replace('_', '-')} is"):
        Analysis(**{name: value})
