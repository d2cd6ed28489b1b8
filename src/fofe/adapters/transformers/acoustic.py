"""A transformers CTC model as an `AcousticModel`."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from fofe.errors import FileError, InputError, check, require
from fofe.files import StrPath
from fofe.recognition.labels import Labels
from fofe.speech.audio import Samples
from fofe.speech.chunks import Logits
from fofe.system import glibc

_PROBE = 10_240  # samples; a multiple of every stride in use
_CACHED_KERNELS = 100  # those of a few chunks
_EXAMPLE = "such as facebook/wav2vec2-base-960h"


@contextmanager
def _quietly(transformers: Any) -> Iterator[None]:
    """It reports unused weights at length. Those that matter are checked here."""
    verbosity = transformers.logging.get_verbosity()
    transformers.logging.set_verbosity_error()
    try:
        yield
    finally:
        transformers.logging.set_verbosity(verbosity)


def _load(name: str) -> tuple[Any, Any, Any]:
    """The network, its feature extractor and its tokeniser. No code from the source is run."""
    transformers, safely = require("transformers", "transformers"), {"trust_remote_code": False}
    try:
        with _quietly(transformers):
            config = transformers.AutoConfig.from_pretrained(name, **safely)
            check(
                type(config) in transformers.MODEL_FOR_CTC_MAPPING,
                f"{name} is a {config.model_type} model, which has no CTC output. Name one that "
                f"has, {_EXAMPLE}. For Whisper, use fofe.adapters.transformers.LogitsProcessor.",
            )
            network, loading = transformers.AutoModelForCTC.from_pretrained(
                name, output_loading_info=True, **safely
            )
            check(
                not any("head" in key for key in loading["missing_keys"]),
                f"{name} has no trained CTC layer. Name a fine-tuned model, {_EXAMPLE}.",
            )
            # Not AutoProcessor, which would also load any KenLM model that is stored there.
            extractor = transformers.AutoFeatureExtractor.from_pretrained(name, **safely)
            return network, extractor, transformers.AutoTokenizer.from_pretrained(name, **safely)
    except InputError:
        raise
    except Exception as error:  # the hub, safetensors and each tokeniser have their own classes
        reason = str(error).strip().partition("\n")[0].rstrip(".")
        raise FileError(
            f"cannot load the acoustic model {name} ({reason}). Give a name on the Hugging Face "
            f"hub, {_EXAMPLE}, or a folder with the model, its feature extractor and its tokeniser."
        ) from error


def _labels(tokenizer: Any, of_noise: Logits, blank: int | None) -> Labels:
    """The output layer may have more columns than the tokeniser has tokens, or fewer."""
    by_id = {index: token for token, index in tokenizer.get_vocab().items()}
    names = [by_id.get(index, f"<unused{index}>") for index in range(of_noise.shape[1])]
    delimiter = getattr(tokenizer, "word_delimiter_token", None)
    gap = names.index(str(delimiter)) if delimiter and str(delimiter) in names else None
    # fairseq trains with <s> as the blank and transformers with <pad>. Either calls noise blank.
    if names[:4] == ["<s>", "<pad>", "</s>", "<unk>"]:
        blank = int(of_noise[:, :2].mean(axis=0).argmax())
    return Labels.read(names, blank, gap)


def _bound_kernel_caches() -> None:
    """On a CPU, PyTorch keeps the kernels of its last 1,024 shapes, and each chunk has new ones.

    They would take hundreds of MB more in an hour. It reads the limits at its first convolution.
    """
    for name in "ONEDNN_PRIMITIVE_CACHE_CAPACITY", "LRU_CACHE_CAPACITY":
        os.environ.setdefault(name, str(_CACHED_KERNELS))


class TransformersModel:
    def __init__(self, source: StrPath, device: Any = None) -> None:
        self._torch = torch = require("torch", "transformers")
        network, self._extractor, tokenizer = _load(os.fspath(source))
        device = ("cuda" if torch.cuda.is_available() else "cpu") if device is None else device
        try:
            self._network = network.to(device).eval()
        except (RuntimeError, AssertionError, ImportError) as error:
            reason = str(error).partition("\n")[0]
            raise InputError(f"cannot use the device {device} ({reason}). Try cpu.") from None
        if self._network.device.type == "cpu":
            self._network.float()
            _bound_kernel_caches()
        self.sample_rate = int(self._extractor.sampling_rate)
        # Configurations state the stride in many ways, or not at all, so it is measured.
        noise = np.random.default_rng(0).normal(0, 0.1, 2 * _PROBE).astype(np.float32)
        short, long = self._run(noise[:_PROBE]), self._run(noise)
        self.stride = round(_PROBE / (len(long) - len(short)))
        self.labels = _labels(tokenizer, long, network.config.pad_token_id)

    def _run(self, samples: Samples) -> Logits:
        inputs = self._extractor(samples, sampling_rate=self.sample_rate, return_tensors="pt")
        inputs = inputs.to(device=self._network.device, dtype=self._network.dtype)
        with self._torch.inference_mode():
            logits: Logits = self._network(**inputs).logits[0].float().cpu().numpy()
        return logits

    def logits(self, samples: Samples) -> Logits:
        """The convolutions refuse a very short input, and some extractors pad a long one."""
        padded = np.pad(samples, (0, max(_PROBE - len(samples), 0)))
        logits = self._run(padded)[: len(samples) // self.stride]
        if libc := glibc():  # chunks of many lengths would fragment its heap without end
            libc.malloc_trim(0)
        return logits
