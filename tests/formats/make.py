"""Writes this format version's tiny files. Run it once per version; never change an old file."""

import json
import shutil
import tempfile
from pathlib import Path
from unittest import mock

import fofe
from fofe.modelfile.container import FORMAT_VERSION
from fofe.modelfile.stored import StoredModel

TEXT = [f"the {a} {b} word{n}" for n in range(25) for a, b in (("cat", "sat"), ("dog", "ran"))]
OPTIONS = {
    "embedding": 4,
    "hidden": (4, 4),
    "forgetting_factors": (0.0, 0.6),
    "gated": True,
    "hidden_codes": True,
    "head_words": 4,
    "class_size": 16,
    "epochs": 4,
    "batch_tokens": 64,
    "learning_rate": 0.02,
    "weight_decay": 0.1,
    "dropout": 0.1,
    "threads": 1,
    "quiet": True,
}
TEXT += [f"rare{n}" for n in range(10)]
LINES = ["the cat sat word3", "the dog dog ran word24 rare7 unknown"]


def imported_tokenizers(folder):
    import sentencepiece

    pieces, vocabulary = folder / "pieces.model", folder / "tokenizer.json"
    with pieces.open("wb") as file:
        sentencepiece.SentencePieceTrainer.train(
            sentence_iterator=iter(TEXT),
            model_writer=file,
            vocab_size=28,
            normalization_rule_name="identity",
            minloglevel=2,
        )
    words = ["[UNK]", *dict.fromkeys(" ".join(TEXT[:8]).split())]
    model = {
        "type": "WordLevel",
        "unk_token": "[UNK]",
        "vocab": {w: i for i, w in enumerate(words)},
    }
    settings = {"version": "1.0", "pre_tokenizer": {"type": "Whitespace"}, "added_tokens": []}
    vocabulary.write_text(json.dumps(settings | {"model": model}))
    return {"sentencepiece": pieces, "huggingface": vocabulary}


def write_side_files(here):
    """Learned words and exported decoders have versions of their own."""
    if not (path := here / "learned-1.bin").exists():
        fofe.Model(here / "v2-compact.fofe").adapted(["the Zorvik sat"] * 2).save_learned(path)
    labels, hotwords = ["", " ", *"THECASDOG"], {"hat": 12, "the dog sat": 2, "cog": -9}
    for name, lexicon in ("decoder-1", None), ("decoder-1-lexicon", ["THE", "CAT", "DOG", "SAT"]):
        if not (path := here / f"{name}.bin").exists():
            fofe.CTCDecoder(labels, here / "v2-compact.fofe", lexicon=lexicon).export(
                path, hotwords
            )


def main():
    from fofe.training import loop, run
    from fofe.training.config import presets
    from fofe.training.init import ngrams

    here, stem = Path(__file__).parent, f"v{FORMAT_VERSION}"
    save = run.save_checkpoint

    def keep_one(path, training, *rest):
        if training.progress.step == 8:
            save(path, training, *rest)
            shutil.copy(path, here / f"{stem}.checkpoint")

    every_step = {"_FIRST_CHECKPOINT": 0, "_CHECKPOINT_EVERY": 0, "_CHECKPOINT_COST": 0}
    mock.patch.object(ngrams, "_STRETCH", 16).start()
    with (
        mock.patch.multiple(loop, **every_step),
        mock.patch.object(run, "save_checkpoint", keep_one),
        mock.patch.object(presets, "LARGE_TEXT", 0),  # for rows, and the sparse optimiser's state
    ):
        fofe.train(TEXT, here / f"{stem}.fofe", **OPTIONS)
    fofe.train(
        TEXT,
        here / f"{stem}-document-compact.fofe",
        context="document",
        order=2,
        ngram_rows=9,
        **OPTIONS,
    )
    fofe.train(
        TEXT,
        here / f"{stem}-paper-compact.fofe",
        preset="paper",
        **OPTIONS | {"gated": False, "hidden_codes": False},
    )
    fofe.train(
        TEXT,
        here / f"{stem}-subword-compact.fofe",
        tokenizer="subword",
        vocab_size=295,
        group_size=16,
        ngram_rows=30,
        **OPTIONS,
    )
    with tempfile.TemporaryDirectory() as folder:
        for kind, path in imported_tokenizers(Path(folder)).items():
            fofe.train(TEXT, Path(folder, "m"), tokenizer=path, **OPTIONS)
            fofe.export(Path(folder, "m"), here / f"{stem}-{kind}.fofe")
    varied = [
        " ".join(TEXT[(n * step) % len(TEXT)] for step in (1, 7)) + f" rare{n // 60}"
        for n in range(600)
    ]
    fofe.train(varied, here / f"{stem}-compact.fofe", **OPTIONS | {"epochs": 1})  # with corrections

    StoredModel.load(here / f"{stem}-compact.fofe").with_corrections({}).palettized().save(
        here / f"{stem}-palettized-compact.fofe"
    )
    fofe.train(TEXT, here / f"{stem}-omitted-compact.fofe", vocab_size=20, **OPTIONS)
    write_side_files(here)

    record = here / "scores.json"
    scores = json.loads(record.read_text()) if record.exists() else {}
    for path in sorted(here.glob(f"{stem}[.-]*")):
        scores[path.name] = {
            line: round(fofe.Model(path, engine="numpy").score(line), 4) for line in LINES
        }
    record.write_text(json.dumps(scores, indent=1) + "\n")


if __name__ == "__main__":
    main()
