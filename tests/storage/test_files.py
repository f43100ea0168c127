"""Bad files give clear errors, and a failed save does no harm."""

import io
import json
import os
import stat
import zipfile
from pathlib import Path

import numpy as np
import pytest

from fil_stats import load
from fil_stats._storage import files
from fil_stats._storage.files import dumps, loads
from fil_stats._storage.schema import VERSION

EXAMPLE = Path(__file__).parent / "examples" / f"version-{VERSION}.fil"
CONTENT = EXAMPLE.read_bytes()
OUTCOME = "arrays/0.npy"
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions and links")


@pytest.fixture(scope="module")
def results():
    return load(EXAMPLE)


def rewritten(members=None, edit=None, compression=zipfile.ZIP_STORED):
    """The example with some members replaced, and its manifest edited."""
    with zipfile.ZipFile(io.BytesIO(CONTENT)) as source:
        parts = {name: source.read(name) for name in source.namelist()}
    if edit:
        manifest = json.loads(parts["manifest.json"])
        edit(manifest)
        parts["manifest.json"] = json.dumps(manifest)
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", compression) as archive:
        for name, content in (parts | (members or {})).items():
            if content is not None:
                archive.writestr(name, content)
    return file.getvalue()


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def test_numpy_alone_can_read_the_arrays(results):
    with np.load(io.BytesIO(dumps(results._fit)), allow_pickle=False) as archive:
        data = json.loads(archive["manifest.json"])["fit"]["value"]["data"]["value"]
        groups = archive[data["groups"][0]["value"]]
        np.testing.assert_array_equal(groups, results._fit.data.groups[0])
        for name in ("outcome", "controls"):
            stored = archive[data[name]["value"]]
            np.testing.assert_array_equal(stored, getattr(results._fit.data, name))


def test_arrays_of_the_other_byte_order_are_read(results):
    swapped = npy(results._fit.data.outcome.astype(">f8"))
    assert np.array_equal(
        loads(rewritten({OUTCOME: swapped})).data.outcome, results._fit.data.outcome
    )


@pytest.mark.parametrize("length", [4, 100, len(CONTENT) // 2, len(CONTENT) - 1])
def test_a_truncated_file_is_refused(length):
    with pytest.raises(ValueError, match="damaged or incomplete"):
        loads(CONTENT[:length])


def test_a_changed_byte_is_refused_or_changes_nothing(results):
    rng = np.random.default_rng(0)
    directory = CONTENT.index(b"PK\x01\x02")
    places = np.r_[rng.integers(0, directory, 100), rng.integers(directory, len(CONTENT), 100)]
    intact, refused = dumps(results._fit), 0
    for place in places:
        content = bytearray(CONTENT)
        content[place] ^= 1 << int(rng.integers(8))
        try:
            loaded = loads(bytes(content))
        except ValueError:
            refused += 1
        else:
            assert dumps(loaded) == intact
    assert refused > 100


@pytest.mark.parametrize(
    "content",
    [b"", b"y,x\n1,2\n", rewritten({"manifest.json": None}), rewritten({"manifest.json": "[1]"})],
    ids=["empty", "csv", "zip", "other manifest"],
)
def test_a_foreign_file_is_refused_by_name(content, tmp_path):
    (tmp_path / "other.fil").write_bytes(content)
    with pytest.raises(ValueError, match=r"other\.fil' is not a fil_stats file"):
        load(tmp_path / "other.fil")


def test_a_newer_file_asks_for_an_upgrade():
    content = rewritten(edit=lambda manifest: manifest.update(version=99, written_by="7.0"))
    with pytest.raises(ValueError, match=r"version 99, from fil_stats 7\.0.*upgrade"):
        loads(content)


BAD = {
    "holds object values": {"members": {OUTCOME: npy(np.array([None, 1]))}},
    "do not fit its shape": {"members": {OUTCOME: npy(np.zeros(240))[:-8]}},
    "size of its treatment": {"members": {OUTCOME: npy(np.zeros(7))}},
    "no item named": {"members": {OUTCOME: None}},
    "compressed": {"compression": zipfile.ZIP_DEFLATED},
    "unknown type 'pathlib.Path'": {"edit": lambda m: m["fit"].update(type="pathlib.Path")},
    "format version is '1'": {"edit": lambda m: m.update(version="1")},
    "fit has the fields": {"edit": lambda m: m["fit"]["value"].pop("settings")},
}


@pytest.mark.parametrize("message", BAD)
def test_contents_outside_the_format_are_refused(message):
    with pytest.raises(ValueError, match=f"damaged.*{message}"):
        loads(rewritten(**BAD[message]))


def test_a_member_longer_than_the_file_is_refused():
    content = bytearray(CONTENT)
    size = CONTENT.index(b"PK\x01\x02") + 24
    content[size : size + 4] = (2**31).to_bytes(4, "little")
    with pytest.raises(ValueError, match="more bytes than the file holds"):
        loads(bytes(content))


@pytest.mark.parametrize("error", [KeyboardInterrupt, OSError])
def test_an_interrupted_save_leaves_the_earlier_file_and_nothing_else(
    error, results, tmp_path, monkeypatch
):
    def fail_halfway(file, *_):
        file.write(b"half")
        raise error

    path = tmp_path / "fit.fil"
    path.write_bytes(CONTENT)
    monkeypatch.setattr(files, "write_archive", fail_halfway)
    with pytest.raises(error):
        results.save(path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == CONTENT


@posix
def test_a_new_file_has_the_usual_permissions_and_a_replaced_one_keeps_its_own(results, tmp_path):
    path, plain = tmp_path / "fit.fil", tmp_path / "plain"
    plain.touch()
    results.save(path)
    assert path.stat().st_mode == plain.stat().st_mode
    path.chmod(0o600)
    results.save(str(path))
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


@posix
def test_saving_writes_through_a_link(results, tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "fit.fil")
    results.save(tmp_path / "link")
    assert (tmp_path / "link").is_symlink()
    assert load(tmp_path / "fit.fil").nobs == results.nobs


def test_bad_paths_are_refused(results, tmp_path):
    with pytest.raises(FileNotFoundError, match="folder does not exist"):
        results.save(tmp_path / "absent" / "fit.fil")
    with pytest.raises(ValueError, match="is a folder"):
        results.save(tmp_path)
    with pytest.raises(TypeError, match="path is of type int"):
        load(3)
    with pytest.raises(FileNotFoundError):
        load(tmp_path / "absent.fil")
