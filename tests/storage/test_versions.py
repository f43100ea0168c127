"""Files of every version still open, and the format does not change unnoticed."""

import json
import re
import runpy
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

from fil_stats._storage import files, load, schema

HERE = Path(__file__).parent
EXAMPLE = runpy.run_path(str(HERE / "write_example.py"))


def expected(version):
    return json.loads((HERE / f"version-{version}.json").read_text())


@pytest.mark.parametrize("version", range(1, schema.VERSION + 1))
def test_the_example_of_each_version_gives_its_numbers(version):
    results = load(HERE / f"version-{version}.fil")
    found = EXAMPLE["numbers"](results)
    for name, values in expected(version)["numbers"].items():
        np.testing.assert_allclose(found[name], values, rtol=1e-6, atol=1e-9, err_msg=name)
    assert "40 clusters by town" in results.summary().as_text()


def test_records_change_only_with_the_version():
    assert EXAMPLE["record_fields"]() == expected(schema.VERSION)["fields"], (
        "a stored dataclass changed: raise VERSION, add a migration and run write_example.py"
    )


def test_every_dataclass_that_a_record_names_is_a_record():
    known = {"Encoder", "Floats", "Ints", "Features", "KernelSpec", "Index"}
    known |= {"None", "NDArray", "Any", "Optional", "Union", "Sequence"}
    known |= {cls.__name__ for cls in schema.RECORDS.values()}
    for cls in schema.RECORDS.values():
        for field in fields(cls):
            assert set(re.findall(r"\b[A-Z]\w+", str(field.type))) <= known, (cls, field.name)


def test_every_past_version_has_a_migration():
    assert sorted(schema.MIGRATIONS) == list(range(1, schema.VERSION))


def test_an_older_file_passes_through_the_migrations(monkeypatch):
    def rename_outcome(manifest):
        manifest["fit"]["value"]["data"]["value"]["names"]["value"]["outcome"] = "renamed"
        return manifest

    path = HERE / f"version-{schema.VERSION}.fil"
    monkeypatch.setitem(schema.MIGRATIONS, schema.VERSION, rename_outcome)
    monkeypatch.setattr(files, "VERSION", schema.VERSION + 1)
    monkeypatch.setattr(schema, "VERSION", schema.VERSION + 1)
    assert load(path).model.endog_names == "renamed"


def test_the_manual_lists_every_record():
    manual = (HERE.parents[1] / "docs" / "file-format.md").read_text(encoding="utf-8")
    assert [name for name in schema.RECORDS if f"`{name}`" not in manual] == []
