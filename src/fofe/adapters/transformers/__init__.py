"""Hugging Face transformers: recordings to text with a CTC model, and fusion in `generate`."""

from fofe.adapters.transformers.fusion import LogitsProcessor
from fofe.adapters.transformers.transcriber import Transcriber

__all__ = ["LogitsProcessor", "Transcriber"]
