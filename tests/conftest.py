"""Settings for every test: no network, seeded property tests, and skips that give their reason."""

import os
import shutil

import pytest
from hypothesis import HealthCheck, settings

# Tests use the files that are already at hand. Those of downloading start a server on loopback.
os.environ["TRAWLBOOK_OFFLINE"] = "1"
os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def chromium():
    """The browser on the PATH; a test that asks for it is skipped where there is none."""
    found = shutil.which("chromium") or shutil.which("chromium-browser")
    if found is None:
        pytest.skip("the browser tests need Chromium on the PATH")
    return found


def pytest_runtest_setup(item):
    if item.get_closest_marker("real_data"):
        from lib.datasets import sources

        if not sources.available(*sources.manifest()):
            pytest.skip(f"{item.name} needs the source files: run `trawlbook fetch`")
