import pytest

from rerank.runtime.code_digests import digest_of_packages


@pytest.mark.parametrize(
    ("file", "is_noticed"),
    [("deep/code.py", True), ("model.json", True), ("__pycache__/code.nbi", False)],
)
def test_a_packages_digest_follows_its_source_and_models(tmp_path, monkeypatch, file, is_noticed):
    package = tmp_path / tmp_path.name
    (path := package / file).parent.mkdir(parents=True)
    (package / "__init__.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    digests = set()
    for content in "1", "2":
        path.write_text(content)
        digests.add(digest_of_packages.__wrapped__(package.name))
    assert len(digests) == 1 + is_noticed
