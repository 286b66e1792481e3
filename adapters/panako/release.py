"""Tell Panako's tagged release, `joss`, from the later commits. Both call themselves 2.1."""

import zipfile
import zlib
from contextlib import suppress

from rerank.adapters.panako.installation import Installation
from rerank.adapters.panako.process import run
from rerank.adapters.panako.workspace import Workspace

_KEYS_CLASS = "be/panako/util/Key.class"
_IN_BOTH = "OLAF_FREQ_MAX_FILTER_SIZE"
# This key came with the commit that changed the meaning of the one above.
_ONLY_LATER = "OLAF_MATCH_FALLBACK_TO_HIST"


def is_joss(installation: Installation, space: Workspace, time_limit_s: float) -> bool:
    """By the keys that it knows. Raises EngineError if it has to be asked and does not say."""
    keys = _keys_in_jar(installation)
    if _IN_BOTH not in keys:
        result = run(installation, space, ["config"], time_limit_s)
        keys = result.stdout
        if _IN_BOTH not in keys:
            raise result.error
    return _ONLY_LATER not in keys


def _keys_in_jar(installation: Installation) -> str:
    """This saves starting a JVM. `config.properties` may come from either release."""
    if installation.jar:
        with (
            suppress(OSError, KeyError, zipfile.BadZipFile, zlib.error),
            zipfile.ZipFile(installation.jar) as jar,
        ):
            return jar.read(_KEYS_CLASS).decode("latin-1")
    return ""
