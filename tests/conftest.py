import os

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """Where every service is meant to be present, a skipped test is a failed one."""
    report = yield
    if report.skipped and os.environ.get("STATECAST_TEST_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"Skipped, with STATECAST_TEST_NO_SKIPS set: {report.longrepr}"
    return report
