import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).parent.parent

settings.register_profile(
    "quick", max_examples=40, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    """The folder of real scenes, which are not ours to ship."""
    folder = Path(os.environ.get("UNMIX_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the real scenes are absent; point UNMIX_TEST_DATA at them")
    return folder


def pytest_collection_modifyitems(items):
    """Start with the docs, whose one long test would otherwise run alone at the end."""
    items.sort(key=lambda item: item.path.name != "test_docs.py")
