import pytest

from solvers._problem.load import load_instance


@pytest.fixture
def read(tmp_path):
    """Write text or bytes to a file and load it. Keywords are the values of --read."""

    def load(content, name="stops.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_instance(path, {key.rstrip("_"): value for key, value in options.items()})

    return load
