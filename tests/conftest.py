import gc
import os
from pathlib import Path

import pytest

os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
# Most of the suite's time goes into tracing and compiling small models, which then hardly run.
os.environ.setdefault("XLA_FLAGS", "--xla_backend_optimization_level=0")
gc.set_threshold(100_000, 20, 100)


@pytest.fixture(scope="session")
def real_data():
    """The folder of public recordings."""
    folder = os.environ.get("EEGKERAS_TEST_DATA")
    if not folder:
        pytest.skip("needs real recordings: set EEGKERAS_TEST_DATA to their folder")
    assert Path(folder).is_dir(), f"EEGKERAS_TEST_DATA is {folder}, which is no folder"
    return Path(folder).resolve()


@pytest.fixture(scope="session", autouse=True)
def cache(tmp_path_factory):
    """Keeps built datasets out of the developer's own cache."""
    folder = tmp_path_factory.mktemp("cache")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TFDS_DATA_DIR", str(folder))
        yield folder
