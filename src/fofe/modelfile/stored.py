"""What a model file holds, checked whole on loading. docs/file-format.md describes it."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fofe.errors import check, check_count
from fofe.files import StrPath
from fofe.modelfile import container, omitted, palettes
from fofe.modelfile.architecture import LEAST_CODE_SCALE, MAX_VOCABULARY, MAX_WIDTH, Architecture
from fofe.modelfile.container import Arrays
from fofe.modelfile.corrections import PREFIX, Corrections, expected_arrays
from fofe.modelfile.int8 import (
    WIDEST_FOR_INT16,
    from_levels,
    from_panels,
    quantize,
    to_levels,
    to_panels,
)
from fofe.modelfile.layout import PANEL, Layout
from fofe.modelfile.ngrams import NO_KEYS, Keys, NgramIndex, check_keys
from fofe.modelfile.omitted import OmittedWords
from fofe.modelfile.size import Shapes, network_shapes
from fofe.text.tokenizer import END, START, UNKNOWN, Tokenizer

_MAX_CACHE = 1 << 16
_OUTPUTS = "words.weight", "classes.weight", "groups.weight"
_PROBE_WORDS, _DWARFING_SHARE = 100, 0.5  # of a hidden vector's squared length
_LARGEST = 1e6  # no weight of a working model comes near, and sums of such stay finite


def spellings_of(vocabulary: Iterable[str]) -> bytes:
    """A vocabulary as a file holds it."""
    return ("\n".join(vocabulary) + "\n").encode()


def parse_architecture(header: dict[str, Any]) -> Architecture:
    sizes: Any = {k: tuple(v) if type(v) is list else v for k, v in header["architecture"].items()}
    architecture = Architecture(**sizes)
    flags = architecture.gated, architecture.hidden_codes, architecture.as_in_paper
    check(all(isinstance(flag, bool) for flag in flags), "a flag is neither true nor false")
    return architecture


@dataclass(frozen=True)
class StoredModel:
    """A matrix is float16, or int8 beside NAME.scales; every other array is float32."""

    architecture: Architecture
    layout: Layout
    vocabulary: list[str]
    tokenizer: Tokenizer
    arrays: Arrays
    training: dict[str, Any]  # how it was made; never needed for scoring
    checksum: str = ""
    learned: bytes = field(default=b"", repr=False)  # of its user; see scoring/learning/
    is_palettized: bool = False

    def shapes(self) -> Shapes:
        net, scaled = self.architecture, "layers.0.balance" in self.arrays
        cache_length = len(self.arrays["cache.decay"]) if net.document else 0
        return network_shapes(net, self.layout, self.ngram_rows, cache_length, scaled)

    @property
    def ngram_keys(self) -> Keys:
        return self.arrays.get("ngrams.keys", NO_KEYS)

    @property
    def ngram_rows(self) -> int:
        return len(self.ngram_keys)

    @property
    def corrections(self) -> Corrections | None:
        return Corrections(self.arrays) if PREFIX + "order" in self.arrays else None

    @property
    def omitted(self) -> OmittedWords | None:
        return OmittedWords.read(self.arrays)

    @property
    def correction_bytes(self) -> int:
        return sum(array.nbytes for name, array in self.arrays.items() if name.startswith(PREFIX))

    def with_corrections(self, table: Arrays) -> "StoredModel":
        """In place of those that it has. `table` may be empty."""
        arrays = {name: a for name, a in self.arrays.items() if not name.startswith(PREFIX)}
        return replace(self, arrays=arrays | table)

    @property
    def is_compact(self) -> bool:
        return "words.weight.scales" in self.arrays

    @property
    def embedding_name(self) -> str:
        return "embedding.weight" if self.architecture.as_in_paper else "words.weight"

    def code_scales(self, name: str = "factors") -> NDArray[np.float32]:
        """What each factor's code is multiplied by before it is used."""
        factors = self.arrays[name]
        if self.architecture.as_in_paper and name == "factors":
            return np.ones_like(factors)
        return np.sqrt(np.maximum(1 - factors**2, np.float32(LEAST_CODE_SCALE**2)))

    def floats(self, name: str) -> NDArray[np.float32]:
        values = self.arrays[name].astype(np.float32)
        if f"{name}.scales" in self.arrays:
            values *= self.arrays[f"{name}.scales"][:, None]
            if (input_scales := self.activation_scales(name)) is not None:
                values *= input_scales
        return values

    def activation_scales(self, name: str) -> NDArray[np.float32] | None:
        """What the engine multiplies this matrix's inputs by. Its int8 form is divided by that."""
        later = range(1, len(self.architecture.hidden))
        readers = [*(f"layers.{i}.weight" for i in later), "projection.weight"]
        return self.arrays.get(f"layers.{readers.index(name)}.balance") if name in readers else None

    def _has_even_channels(self) -> bool:
        """Whether no hidden channel dwarfs the rest, judged by the most frequent words alone."""
        if "layers.0.balance" in self.arrays or len(self.architecture.hidden) > 1:
            return "layers.0.balance" in self.arrays
        words = self.arrays["words.weight"][:_PROBE_WORDS].astype(float)
        words *= self.arrays.get("words.weight.scales", np.ones(1))[:_PROBE_WORDS, None]
        codes = np.tile(np.kron(self.code_scales(), words), self.architecture.order)
        sums = codes @ self.floats("layers.0.weight").T + self.arrays["layers.0.bias"]
        gates, values = np.split(sums, 2, axis=1)
        squares = (np.maximum(gates, 0) * values) ** 2
        shares = (squares / (squares.sum(axis=1, keepdims=True) + 1e-12)).mean(axis=0)
        return bool(shares.max() < _DWARFING_SHARE)

    def int8(self, name: str) -> tuple[NDArray[np.int8], NDArray[np.float32]]:
        """A narrow network's last matrices keep to the bound that lets them sum in 16 bits.

        In a wider one, or after a dwarfing channel, coarser weights would move the perplexity.
        """
        net, matrix, scales = (
            self.architecture,
            self.arrays[name],
            self.arrays.get(f"{name}.scales"),
        )
        if scales is None and (input_scales := self.activation_scales(name)) is not None:
            matrix = matrix / input_scales
        narrow = (
            net.gated
            and not net.as_in_paper
            and max(net.embedding, *net.hidden) <= WIDEST_FOR_INT16
        )
        if name == "projection.weight":
            return quantize(matrix, scales, narrow and self._has_even_channels())
        return quantize(matrix, scales, narrow and name in _OUTPUTS)

    def compact(self) -> "StoredModel":
        """The weights as the extension uses them, so its scores do not change."""
        arrays = dict(self.arrays)
        for name in self.shapes():
            if name.endswith(".weight") and not self.is_palettized:
                arrays[name], arrays[f"{name}.scales"] = self.int8(name)
        return replace(self, arrays=arrays)

    def palettized(self) -> "StoredModel":
        """Compact, and with coarser words."""
        arrays = palettes.round_words(self.compact().arrays, self.layout.head_words)
        return replace(self, arrays=arrays, is_palettized=True)

    def contents(self) -> tuple[dict[str, Any], Arrays]:
        tokenizer = asdict(self.tokenizer)
        subwords = tokenizer.pop("subwords")
        header = {
            "architecture": asdict(self.architecture),
            "layout": asdict(self.layout),
            "tokenizer": tokenizer,
            "training": self.training,
        }
        text = {"vocabulary": self.spellings(), "subwords": subwords}
        text |= {"learned": self.learned} if self.learned else {}
        arrays = self.arrays | {name: np.frombuffer(text[name], np.uint8) for name in text}
        if self.is_compact:  # the extension multiplies the rare words where they lie in the file
            head = self.layout.head_words
            arrays["words.weight"], rare = np.split(self.arrays["words.weight"], [head])
            arrays["tail.weight"] = to_panels(rare, self.layout.rows - head)
            if self.ngram_rows:  # and reads the n-grams' rows there
                del arrays["ngrams.weight"]
                halves = 1 + self.architecture.gated
                arrays["ngrams.levels"] = to_levels(self.arrays["ngrams.weight"], halves)
        return header, palettes.pack(arrays) if self.is_palettized else arrays

    def spellings(self) -> bytes:
        return spellings_of(self.vocabulary)

    def save(self, path: StrPath) -> None:
        container.write(path, *self.contents())

    @classmethod
    def load(cls, path: StrPath) -> "StoredModel":
        """Open a model, or the model inside a checkpoint."""
        return cls.parse(path, *container.read(path))

    @classmethod
    def parse(cls, path: StrPath, header: dict[str, Any], arrays: Arrays) -> "StoredModel":
        try:
            return cls._parse(header, arrays)
        except KeyError as error:
            raise container.damaged(path, f"it lacks {error}") from None
        except (ValueError, TypeError, AttributeError) as error:
            raise container.damaged(path, error) from None

    @classmethod
    def _parse(cls, header: dict[str, Any], arrays: Arrays) -> "StoredModel":
        architecture = parse_architecture(header)
        layout = Layout(**header["layout"])
        check_count("the vocabulary's size", layout.words, 2, MAX_VOCABULARY)
        check_count("the head's size", layout.head_words, 1, layout.words)
        check_count("the class size", layout.class_size, PANEL, MAX_WIDTH)
        check(layout.class_size % PANEL == 0, "the class size is not a whole number of panels")
        check_count("the group size", layout.group_size, 0, MAX_WIDTH)
        check(layout.group_size % PANEL == 0, "the group size is not a whole number of panels")

        is_palettized, arrays = palettes.is_packed(arrays), palettes.unpack(arrays)
        text = arrays.pop("vocabulary").tobytes().decode()
        check(text.count("\n") == layout.words, "the vocabulary does not fit the weights")
        vocabulary = text.split()
        check(
            len(text) == sum(map(len, vocabulary)) + layout.words
            and len({START, *vocabulary}) == layout.words + 1
            and vocabulary[:2] == [UNKNOWN, END],
            "the vocabulary has a repeated, empty or misplaced word",
        )
        tokenizer = Tokenizer(**header["tokenizer"], subwords=arrays.pop("subwords").tobytes())
        learned = arrays.pop("learned").tobytes() if "learned" in arrays else b""
        if tokenizer.kind == "subword":
            check(tokenizer.subwords and tokenizer.closed_vocabulary(), "it has no subwords")
        if "checkpoint.weights.ngrams" in arrays and "ngrams.weight" not in arrays:
            keys, table = arrays["ngrams.keys"], arrays["checkpoint.weights.ngrams"]
            check(table.ndim == 2 and keys.shape == table.shape[:1], "its n-grams do not fit")
            arrays["ngrams.weight"] = NgramIndex(keys).summed(table)
        arrays = {name: a for name, a in arrays.items() if not name.startswith("checkpoint.")}
        if "tail.weight" in arrays:
            panels, width = arrays.pop("tail.weight"), architecture.output_width
            shape = (
                (layout.rows - layout.head_words) // PANEL,
                (width + -width % PANEL) // 4,
                PANEL,
                4,
            )
            check(
                (panels.shape, panels.dtype) == (shape, np.int8), "tail.weight has the wrong shape"
            )
            rare = from_panels(panels, layout.words - layout.head_words, width)
            arrays["words.weight"] = np.concatenate([arrays["words.weight"], rare])
        if "ngrams.levels" in arrays:
            arrays["ngrams.weight"] = from_levels(
                arrays.pop("ngrams.levels"), 1 + architecture.gated, architecture.hidden[0]
            )
        model = cls(
            architecture,
            layout,
            vocabulary,
            tokenizer,
            arrays,
            dict(header["training"]),
            header["checksum"],
            learned,
            is_palettized,
        )
        model._check_arrays()
        return model

    def _check_arrays(self) -> None:
        expected: dict[str, tuple[tuple[int, ...], Any]] = {}
        for name, shape in self.shapes().items():
            if not name.endswith(".weight"):
                expected[name] = shape, np.float32
            elif self.is_compact:
                expected |= {name: (shape, np.int8), f"{name}.scales": (shape[:1], np.float32)}
            else:
                expected[name] = shape, np.float16
        if self.ngram_rows:
            expected["ngrams.keys"] = (self.ngram_rows,), np.int64
        if PREFIX + "order" in self.arrays:
            expected |= expected_arrays(self.arrays, self.layout.words)
        if omitted.HASHES in self.arrays:
            expected |= omitted.expected_arrays(self.arrays)
        check(set(expected) == set(self.arrays), "it has missing or surplus arrays")
        for name, array in self.arrays.items():
            check(
                (array.shape, array.dtype) == expected[name], f"{name} has the wrong shape or type"
            )
        check(self.is_finite(), "a weight is not a finite number")
        if self.ngram_rows:
            check_keys(self.ngram_keys, self.layout.words)
        if corrections := self.corrections:
            corrections.check_sizes()
        if self.omitted:
            self.omitted.check()
        factors = np.concatenate([a for name, a in self.arrays.items() if name.endswith("factors")])
        check(((factors >= 0) & (factors <= 1)).all(), "a forgetting factor is outside [0, 1]")
        activation_scales = [a for name, a in self.arrays.items() if name.endswith("balance")]
        check(
            all((a >= 1 / _LARGEST).all() for a in activation_scales),
            "an activation scale is not positive",
        )
        if self.architecture.document:
            check_count("the cache's length", len(self.arrays["cache.decay"]), 1, _MAX_CACHE)
            positive = all((self.arrays[name] > 0).all() for name in ("cache.decay", "cache.words"))
            check(positive, "a cache weight is not positive")

    def is_finite(self) -> bool:
        for array in self.arrays.values():
            if array.dtype == np.float16:  # by its bits, since NumPy's float16 arithmetic is slow
                if (
                    array.view(np.int16).max(initial=0) >= 0x7C00
                    or array.view(np.uint16).max(initial=0) >= 0xFC00
                ):
                    return False
            elif array.dtype == np.float32 and not (abs(array) < _LARGEST).all():
                return False
        return True
