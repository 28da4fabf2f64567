import shutil

from core.numerics.jit import cache_directory


def test_the_cache_moves_when_its_folder_cannot_be_made(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert cache_directory.__wrapped__().parent == tmp_path
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    elsewhere = cache_directory.__wrapped__()
    assert tmp_path not in elsewhere.parents
    shutil.rmtree(elsewhere.parent)
