import pytest

from labrig.errors import InputError
from labrig.files.reading.curve_files import read_curves
from labrig.files.reading.options import ReadOptions


@pytest.fixture
def read(tmp_path):
    """Save text or bytes as a file, and read it with the given options."""

    def save_and_read(content, name="cell.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_curves([path], ReadOptions(**options))

    return save_and_read


@pytest.fixture
def refusal(read):
    def message(content, **options):
        with pytest.raises(InputError) as caught:
            read(content, **options)
        return str(caught.value)

    return message
