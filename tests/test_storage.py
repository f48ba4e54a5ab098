"""Files that several accounts share."""

from evolve import storage
from tests.support import POSIX_ONLY


@POSIX_ONLY
def test_whoever_may_write_a_file_may_open_its_lock(tmp_path):
    (model := tmp_path / "model.json").touch()
    model.chmod(0o664)
    with storage.file_lock(model):
        assert (tmp_path / ".model.json.lock").stat().st_mode & 0o777 == 0o664
