import os

import pytest
from hypothesis import settings

import tomosurf as ts
from support.scans import chest_folder, data_folder

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")  # For the workers, as in the command.
    config.addinivalue_line("markers", "scans: reads the real scans under TOMOSURF_DATA")
    config.addinivalue_line("markers", "slow: run by `make test-slow`, and not by `make test`")


def pytest_collection_modifyitems(items):
    for item in items:
        if "data" in item.fixturenames:
            item.add_marker("scans")


@pytest.fixture(scope="session")
def data():
    """The folder of real scans. A test that asks for it is skipped where there is none."""
    return data_folder()


@pytest.fixture(scope="session")
def chest_dicom(data):
    return chest_folder()


@pytest.fixture(scope="session")
def chest(chest_dicom):
    return ts.load(chest_dicom)


@pytest.fixture(scope="session")
def abdomen_labels(data):
    return ts.load(data / "ct-abdomen" / "labels.nii.gz")


@pytest.fixture(scope="session")
def lungs(chest):
    return ts.segment(chest, "lung")
