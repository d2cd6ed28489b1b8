import json
import shutil
import zlib
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy
from fuzz import fuzz

import fofe
from fofe.engine.extension import engine_names
from fofe.files import replace_atomically
from fofe.modelfile import container

FORMATS = Path(__file__).parents[1] / "formats"
EXPECTED = json.loads((FORMATS / "scores.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
@pytest.mark.parametrize("engine", engine_names())
def test_files_of_every_released_format_open_and_score_as_they_did(name, engine):
    model = fofe.Model(FORMATS / name, engine=engine)
    for line, score in EXPECTED[name].items():
        assert model.score(line) == pytest.approx(score, rel=0.01)


def test_there_is_a_kept_file_for_the_current_format():
    assert f"v{container.FORMAT_VERSION}.fofe" in EXPECTED


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_a_released_checkpoint_resumes_under_its_own_rules(tmp_path, version):
    from formats.make import OPTIONS, TEXT

    shutil.copy(FORMATS / f"v{version}.checkpoint", tmp_path / "m.checkpoint")
    resumed = fofe.train(TEXT, tmp_path / "m", resume=True, **OPTIONS)
    assert resumed.tokenizer.splitter.rules == {1: 1, 2: 2, 3: 2}.get(version, 3)
    for line, score in EXPECTED[f"v{version}.fofe"].items():
        assert resumed.score(line) == pytest.approx(score, rel=0.05)


@pytest.mark.parametrize("engine", engine_names())
def test_a_compact_file_of_version_1_exports_to_this_version(tmp_path, engine):
    old, new = FORMATS / "v1-compact.fofe", tmp_path / "new.fofe"
    fofe.export(old, new)
    header, arrays = container.read(new)
    assert (header["format_version"], header["tokenizer"]["rules"]) == (container.FORMAT_VERSION, 1)
    assert "tail.weight" in arrays
    for line, score in EXPECTED[old.name].items():
        assert fofe.Model(new, engine=engine).score(line) == pytest.approx(score, rel=0.01)


def test_the_safetensors_package_reads_a_file_whose_last_bytes_are_zlibs_crc():
    path = FORMATS / "v2-compact.fofe"
    crc = safetensors.numpy.load_file(path)["crc32"].tobytes()
    assert crc == path.read_bytes()[-4:]
    assert int.from_bytes(crc, "little") == zlib.crc32(path.read_bytes()[:-4])


@pytest.mark.parametrize("name", ["v1.fofe", "v2.fofe", "v2-compact.fofe"])
def test_every_cut_and_every_altered_byte_is_noticed(tmp_path, name):
    good, bad = (FORMATS / name).read_bytes(), tmp_path / "bad"
    for at in range(0, len(good), 41):
        for content in good[:at], good[:at] + bytes([good[at] ^ 1]) + good[at + 1 :]:
            bad.write_bytes(content)
            with pytest.raises(fofe.FofeError, match="Cannot read model"):
                fofe.Model(bad)


def test_each_kind_of_wrong_file_is_named(run, tmp_path, path, arpa, text, monkeypatch):
    safetensors.numpy.save_file({"w": np.zeros(3)}, tmp_path / "foreign")
    (tmp_path / "cut").write_bytes(path.read_bytes()[:-100])
    (tmp_path / "empty").touch()
    with monkeypatch.context() as patched:
        patched.setattr(container, "FORMAT_VERSION", container.FORMAT_VERSION + 1)
        container.write(tmp_path / "newer", {}, {})
    causes = {
        "foreign": "not a fofe model",
        "cut": "damaged",
        "newer": "Upgrade fofe",
        "empty": "empty",
    }
    causes |= {"missing": "No such file", arpa: "--mix", text: "not a fofe model", ".": "directory"}
    for name, cause in causes.items():
        assert run("info", tmp_path / name).refused(cause)
        assert run("score", tmp_path / name).refused(cause)


def test_well_checksummed_nonsense_is_refused_or_harmless(tmp_path):
    opened, refused = fuzz(seed=1, rounds=150, folder=tmp_path)
    assert opened and refused


def test_info(run, path, model):
    facts = json.loads(run("info", path, "--json").ok)
    assert facts["vocabulary"] == len(model.vocabulary) and facts["hidden"] == [40]
    assert facts["bytes"] == path.stat().st_size and facts["finished"]
    assert "forgetting factors" in run("info", path).ok


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path):
    (tmp_path / "file").write_text("old")
    with (
        pytest.raises(fofe.FofeError, match="No space"),
        replace_atomically(tmp_path / "file") as file,
    ):
        file.write(b"new")
        raise OSError(28, "No space left on device")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
