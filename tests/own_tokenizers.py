"""Tiny tokeniser files of the kinds that users bring, and what their own libraries make of text."""

import io
import json
from functools import cache

import pytest
import sentencepiece
from texts import sentences

_TRAINED = {
    "unigram": {"vocab_size": 70},  # NFKC, and unknown characters
    "bpe": {"model_type": "bpe", "vocab_size": 340, "byte_fallback": True},
    "transducer": {  # as icefall trains it, but with whitespace in its tokens
        "vocab_size": 70,
        "user_defined_symbols": ["<blk>", "<sos/eos>", "\t", "\n", "␛"],
        "unk_id": 2,
        "unk_piece": "[UNK]",
        "bos_id": -1,
        "eos_id": -1,
        "normalization_rule_name": "identity",
        "add_dummy_prefix": False,
        "remove_extra_whitespaces": False,
    },
}


def _added(vocabulary, *contents, special=True):
    flags = dict.fromkeys(("single_word", "lstrip", "rstrip", "normalized"), False)
    for content in contents:
        index = vocabulary.setdefault(content, len(vocabulary))
        yield {"id": index, "content": content, "special": special, **flags}


def _byte_level():
    """As GPT-2's, with whitespace in some added tokens."""
    printable = [*range(33, 127), *range(161, 173), *range(174, 256)]
    tokens = [*map(chr, printable), *map(chr, range(256, 512 - len(printable)))]
    merges = []
    for word in ("today", "once", "the", "Ġthe", "Ġmarket", "Ġfell", "Ġrose", "Ġagain", "Ġbefore"):
        for end in range(2, len(word) + 1):
            if word[:end] not in tokens:
                tokens.append(word[:end])
                merges.append([word[: end - 1], word[end - 1]])
    vocabulary = {token: index for index, token in enumerate(tokens)}
    level = {"type": "ByteLevel", "add_prefix_space": False, "trim_offsets": True}
    return {
        "added_tokens": [
            *_added(vocabulary, "<|endoftext|>"),
            *_added(vocabulary, "  ", "new york", special=False),
        ],
        "pre_tokenizer": level,
        "decoder": level,
        "model": {"type": "BPE", "vocab": vocabulary, "merges": merges},
    }


def _word_pieces():
    """As BERT's, with all three markers among its tokens."""
    letters = "abcdefghijklmnopqrstuvwxyz"
    tokens = [*letters, *(f"##{c}" for c in letters), "the", "market", "fell", "sharp", "##ly"]
    vocabulary = {token: index for index, token in enumerate(tokens)}
    return {
        "added_tokens": list(_added(vocabulary, "[UNK]", "[SEP]", "<s>", "</s>", "<unk>")),
        "normalizer": {"type": "Lowercase"},
        "pre_tokenizer": {"type": "BertPreTokenizer"},
        "decoder": {"type": "WordPiece", "prefix": "##", "cleanup": True},
        "model": {
            "type": "WordPiece",
            "vocab": vocabulary,
            "unk_token": "[UNK]",
            "continuing_subword_prefix": "##",
            "max_input_chars_per_word": 100,
        },
    }


_WRITTEN = {"byte-level": _byte_level, "word-pieces": _word_pieces}
NAMES = [*_TRAINED, *_WRITTEN]


@cache
def content(name):
    """A tokenizer.json has settings that would cut, pad and shuffle its tokens."""
    if name in _WRITTEN:
        pytest.importorskip("tokenizers")
        config = _WRITTEN[name]()
        config["truncation"] = {"max_length": 3, "strategy": "LongestFirst", "stride": 0}
        config["padding"] = {"strategy": {"Fixed": 40}, "direction": "Right", "pad_id": 0}
        config["padding"] |= {"pad_type_id": 0, "pad_token": "a"}
        config["model"] |= {"dropout": 0.5} if name == "byte-level" else {}
        return json.dumps(config).encode()
    model = io.BytesIO()
    sentencepiece.SentencePieceTrainer.train(
        sentence_iterator=iter(sentences(300)),
        model_writer=model,
        hard_vocab_limit=False,
        num_threads=1,
        minloglevel=2,
        **_TRAINED[name],
    )
    return model.getvalue()


@cache
def library(name):
    """Its tokens by id, and its own functions from a text to ids and to tokens."""
    if name in _TRAINED:
        processor = sentencepiece.SentencePieceProcessor(model_proto=content(name))
        tokens = processor.id_to_piece(list(range(len(processor))))
        return tokens, processor.encode, processor.encode_as_pieces
    config = _WRITTEN[name]()
    tokenizer = pytest.importorskip("tokenizers").Tokenizer.from_str(json.dumps(config))
    tokenizer = tokenizer.compile() if hasattr(tokenizer, "compile") else tokenizer
    tokens = list(config["model"]["vocab"])

    def ids(text):
        return tokenizer.encode(text).ids

    return tokens, ids, lambda text: [tokens[index] for index in ids(text)]
