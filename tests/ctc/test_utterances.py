import os
import pickle

import numpy as np
import pytest
from safetensors.numpy import save_file

from fofe import FofeError
from fofe.ctc.utterances import Utterances

A, B = np.arange(12, dtype=np.float32).reshape(3, 4), np.ones((2, 4), np.float32)
JOINED, PADDED = np.vstack([A, B]), np.stack([A, np.vstack([B, np.full((1, 4), np.nan)])])
LENGTHS = np.array([3, 2])


def read(*paths):
    utterances = Utterances(paths)
    found = {each.id: each.emissions.tolist() for each in utterances}
    assert list(found) == list(utterances.places) and len(utterances) == len(found)
    return found


def saved(folder, arrays, name="x.npz"):
    if name.endswith(".npz"):
        np.savez_compressed(folder / name, **arrays)
    else:
        save_file(arrays, folder / name)
    return folder / name


@pytest.mark.parametrize("name", ["x.npz", "x.safetensors"])
@pytest.mark.parametrize(
    "arrays, ids",
    [
        ({"a": A, "b": B}, ["a", "b"]),
        ({"a": A[None], "b": B[:, None]}, ["a", "b"]),
        ({"logprobs": JOINED, "lengths": LENGTHS, "ids": np.array([7, 3])}, ["7", "3"]),
        ({"logits": PADDED, "lengths": LENGTHS, "rate": np.array([50])}, ["x-0", "x-1"]),
        ({"anything": JOINED, "lengths": LENGTHS.astype(np.uint8)}, ["x-0", "x-1"]),
    ],
)
def test_archives(tmp_path, name, arrays, ids):
    assert read(saved(tmp_path, arrays, name)) == {ids[0]: A.tolist(), ids[1]: B.tolist()}


@pytest.mark.parametrize("ids", [["é", "b"], ["é".encode(), b"b"]])
def test_ids_as_text_or_bytes(tmp_path, ids):
    path = saved(tmp_path, {"logprobs": A, "lengths": [3, 0], "ids": ids})
    assert read(path) == {"é": A.tolist(), "b": []}


def test_a_folder_names_utterances_by_their_files(tmp_path):
    (tmp_path / "deep").mkdir()
    np.save(tmp_path / "deep" / "a.1.npy", A[:, None])
    np.savez(tmp_path / "b.npz", B)
    saved(tmp_path, {"logits": A[None]}, "c.safetensors")
    (tmp_path / "._b.npz").write_text("macOS leaves these")
    (tmp_path / "labels.json").write_text("[]")
    assert read(tmp_path) == {"b": B.tolist(), "c": A.tolist(), "a.1": A.tolist()}


def test_a_batch_without_lengths_is_read_with_a_warning(tmp_path, caplog):
    np.save(tmp_path / "x.npy", np.stack([A, -A]))
    assert read(tmp_path / "x.npy") == {"x-0": A.tolist(), "x-1": (-A).tolist()}
    assert "padded" in caplog.text


def test_a_time_major_batch_is_told_by_its_lengths_or_by_the_caller(tmp_path, caplog):
    np.savez(tmp_path / "x.npz", logprobs=PADDED.swapaxes(0, 1), lengths=LENGTHS)
    assert read(tmp_path / "x.npz") == {"x-0": A.tolist(), "x-1": B.tolist()} and not caplog.text
    np.save(tmp_path / "y.npy", np.stack([A, -A], axis=1))
    assert len(read(tmp_path / "y.npy")) == 3 and "--time-major" in caplog.text
    first, _ = Utterances([tmp_path / "y.npy"], time_major=True)
    assert first.emissions.tolist() == A.tolist()


def test_what_pytorch_saves(tmp_path):
    torch = pytest.importorskip("torch")
    from safetensors.torch import save_file as save_tensors

    save_tensors({"a": torch.tensor(-A / 4).bfloat16()}, tmp_path / "x.safetensors")
    assert read(tmp_path / "x.safetensors") == {"a": (-A / 4).tolist()}
    torch.save(torch.tensor(A), tmp_path / "x.pt")
    with pytest.raises(FofeError, match="pickle"):
        read(tmp_path / "x.pt")


class Trap:
    def __init__(self, path):
        self.path = str(path)

    def __reduce__(self):
        return os.mkdir, (self.path,)


@pytest.mark.parametrize("name", ["x.npy", "x.npz", "x.pkl"])
def test_nothing_is_unpickled(tmp_path, name):
    objects = np.array([Trap(tmp_path / "sprung")])
    np.save(tmp_path / "x.npy", objects)
    np.savez(tmp_path / "x.npz", a=objects)
    (tmp_path / "x.pkl").write_bytes(pickle.dumps(objects))
    with pytest.raises(FofeError, match="never read"):
        read(tmp_path / name)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize(
    "arrays, phrase",
    [
        ({}, "no utterances"),
        ({"a": A[0]}, r"x.npz, 'a' is float32 of shape \(4,\)"),
        ({"a": np.array([["x"]])}, "are numbers"),
        ({"a": PADDED, "b": A}, "a batch's"),
        ({"a\nb": A}, "cannot be an id"),
        ({"logprobs": JOINED, "lengths": [3, 3]}, "sums to 6, but there are 5"),
        ({"logprobs": JOINED, "lengths": [6, -1]}, "whole number"),
        ({"logprobs": PADDED, "lengths": [1.0, 0.67]}, "whole number"),
        ({"logprobs": PADDED, "lengths": [48000, 32000]}, "do not fit"),
        ({"logprobs": PADDED, "lengths": [2, 2, 2, 2]}, "do not fit"),
        ({"logprobs": JOINED, "lengths": LENGTHS, "ids": ["a"]}, "each of the 2"),
        ({"logprobs": JOINED, "lengths": LENGTHS, "ids": ["a", "a"]}, "'a' is in .* already"),
        ({"a": A, "b": B, "lengths": LENGTHS}, "no one array"),
    ],
)
def test_a_faulty_archive_is_explained(tmp_path, arrays, phrase):
    with pytest.raises(FofeError, match=phrase):
        read(saved(tmp_path, arrays))


@pytest.mark.parametrize("name", ["x.npy", "x.npz", "x.safetensors"])
def test_a_file_cut_short_anywhere_is_refused_by_name(tmp_path, name):
    np.save(tmp_path / name, A) if name == "x.npy" else saved(tmp_path, {"a": A}, name)
    whole = (tmp_path / name).read_bytes()
    for size in range(0, len(whole), 7):
        (tmp_path / name).write_bytes(whole[:size])
        with pytest.raises(FofeError, match=name):
            read(tmp_path / name)


def test_paths_that_hold_no_emissions(tmp_path):
    with pytest.raises(FofeError, match="no such file"):
        read(tmp_path / "absent.npy")
    with pytest.raises(FofeError, match="holds no"):
        read(tmp_path)
