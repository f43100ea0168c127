"""Files of every version still open, and the format does not change unnoticed."""

import json
import runpy
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
import pytest

from fil_stats import load
from fil_stats._storage import files, migrations, schema, values

HERE = Path(__file__).parent
EXAMPLE = runpy.run_path(str(HERE / "write_example.py"))
FILES = sorted((HERE / "examples").glob("*.fil"))


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_each_example_gives_its_numbers_and_does_so_when_saved_again(path, tmp_path):
    load(path).save(tmp_path / "again.fil")
    expected = json.loads(path.with_suffix(".json").read_text())["numbers"]
    for results in (load(path), load(tmp_path / "again.fil")):
        found = EXAMPLE["numbers"](results)
        for name, numbers in expected.items():
            np.testing.assert_allclose(found[name], numbers, rtol=1e-6, atol=1e-9, err_msg=name)
        assert "Cautions" in results.summary().as_text()


@pytest.mark.parametrize("version", range(1, schema.VERSION + 1))
def test_each_version_has_an_example(version):
    summary = load(HERE / "examples" / f"version-{version}.fil").summary()
    assert "40 clusters by town" in summary.as_text()


def test_version_1_knows_two_stage_least_squares_by_its_settings():
    summary = load(HERE / "examples" / "version-1-two-stage.fil").summary()
    assert "two-stage least squares" in summary.as_text()


def test_records_change_only_with_the_version():
    stored = json.loads((HERE / "examples" / f"fields-{schema.VERSION}.json").read_text())
    assert EXAMPLE["record_fields"]() == stored, (
        "a record changed: raise VERSION, add a migration and run write_example.py"
    )


def test_every_field_of_a_stored_class_is_stored():
    for name, record in schema.RECORDS.items():
        assert sorted(record.fields.values()) == sorted(f.name for f in fields(record.cls)), name


def test_a_class_and_its_attributes_can_be_renamed_without_a_new_version(monkeypatch):
    @dataclass
    class Renamed:
        origin: float
        unit: float

    stored = values.Packer().pack(schema.RECORDS["scaling"].cls(1.0, 2.0))
    record = schema.Record(Renamed, "", center="origin", scale="unit")
    monkeypatch.setitem(schema.RECORDS, "scaling", record)
    assert values.unpack(stored, None) == Renamed(1.0, 2.0)


def test_every_past_version_has_a_migration():
    assert sorted(migrations.MIGRATIONS) == list(range(1, schema.VERSION))


def test_an_older_file_passes_through_every_later_migration(monkeypatch):
    def rename_outcome(manifest):
        manifest["fit"]["value"]["data"]["value"]["names"]["value"]["outcome"] = "renamed"
        return manifest

    monkeypatch.setitem(migrations.MIGRATIONS, schema.VERSION, rename_outcome)
    monkeypatch.setattr(files, "VERSION", schema.VERSION + 1)
    assert load(HERE / "examples" / "version-1.fil").model.endog_names == "renamed"


def test_the_manual_lists_every_record():
    manual = (HERE.parents[1] / "docs" / "file-format.md").read_text(encoding="utf-8")
    assert [name for name in schema.RECORDS if f"`{name}`" not in manual] == []
