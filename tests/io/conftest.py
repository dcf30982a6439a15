import pytest

from sktail.io._options import Options
from sktail.io._reader import read_file


@pytest.fixture(scope="session")
def save(tmp_path_factory):
    path = tmp_path_factory.mktemp("reader") / "data.csv"

    def save(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


class OneSeries:
    """A reading and its first series, as one object."""

    def __init__(self, reading):
        vars(self).update(vars(reading) | vars(reading.series[0]))
        self.said = " ".join(reading.notes + reading.warnings)


@pytest.fixture(scope="session")
def read(save):
    def read(content, column=None, **options):
        options = Options(column=[column] if column else [], **options)
        return OneSeries(read_file(str(save(content)), options))

    return read
