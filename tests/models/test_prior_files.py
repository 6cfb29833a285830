import json

import pytest

import rig
from simulation import PRIORS
from wearcast import InputError, load_prior

TEXT = (rig.PRIORS / "laser-wiener.json").read_text()


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ('"format": 1', '"format": 4', "format: 4 is newer .* upgrade"),
        ('"format": 1,', "", "format: this key is required"),
        ('"threshold"', '"treshold"', "treshold: unknown key; did you mean 'threshold'"),
        ('"threshold": 10', '"threshold": true', "threshold: should be a finite number"),
        ('"threshold": 10', '"threshold": 0', "threshold: a new unit would have failed"),
        ('"threshold": 10', '"threshold": [10, 9, 11]', r"threshold: .* write it as \[9.0, 10.0"),
        ('"threshold": 10', '"threshold": 10, "threshold": 6', "'threshold' is given twice"),
        ('"threshold": 10', '"threshold": 10, "direction": "falling"', "direction: contradicts"),
        ("0.001965", "NaN", "model.drift_mean: should be a finite number"),
        ("0.001965", '"0.001965"', "model.drift_mean: should be a valid number"),
        ("3.477", "-1", "model.precision_shape: should be greater than 0"),
        ('"wiener"', '"weiner"', "model: .*'weiner'.*'wiener'"),
        ('"h",', '"h"', "line 5, column 3"),
    ],
)
def test_a_bad_prior_names_the_file_the_key_and_the_remedy(tmp_path, old, new, complaint):
    path = tmp_path / "bad.json"
    path.write_text(TEXT.replace(old, new))
    with pytest.raises(InputError, match=f"bad.json: .*{complaint}"):
        load_prior(path)


def test_a_falling_signal_with_a_signed_drift_is_refused(tmp_path):
    path = tmp_path / "falling.json"
    path.write_text(TEXT.replace(": 10", ": -10").replace("0.001965", "-0.001965"))
    with pytest.raises(InputError, match="write it as a positive number"):
        load_prior(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_from_windows_editors(tmp_path, wiener_prior, encoding):
    (tmp_path / "prior.json").write_text(TEXT, encoding=encoding, newline="\r\n")
    assert load_prior(tmp_path / "prior.json") == wiener_prior


@pytest.mark.parametrize("name", PRIORS)
def test_a_written_prior_reads_back(tmp_path, name):
    (tmp_path / "prior.json").write_text(PRIORS[name].to_json())
    assert load_prior(tmp_path / "prior.json").model_dump() == PRIORS[name].model_dump()


@pytest.mark.parametrize("path", sorted(rig.PRIORS.glob("*.json")), ids=lambda path: path.name)
def test_shipped_priors_load_and_are_credited(path):
    assert load_prior(path).format == json.loads(path.read_text())["format"]
    assert path.name in (rig.PRIORS / "README.md").read_text()
