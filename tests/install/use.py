"""An installed fofe must score and decode natively. It needs none of the extras."""

import json
import platform
import sys
from pathlib import Path

import numpy as np

import fofe
from fofe.engine.extension import engine_names

FORMATS = Path(__file__).parents[1] / "formats"

assert Path(fofe.__file__).is_relative_to(sys.prefix), f"{fofe.__file__} is not the installed one"
*sets, _ = engine_names()
assert "portable" in sets, "the extension does not load"
if platform.system() == "Linux" and " avx2 " in Path("/proc/cpuinfo").read_text():
    assert "avx2" in sets, "it does not find this processor's kernels"

for name, expected in json.loads((FORMATS / "scores.json").read_text()).items():
    models = [fofe.Model(FORMATS / name, engine=each) for each in sets]
    if models[0].lexer.tokenizer.kind == "huggingface":
        continue  # it needs an extra to split text
    scores = {tuple(model.score_batch(list(expected) * 8, threads=2)) for model in models}
    assert len(scores) == 1, f"the instruction sets differ on {name}"
    assert np.allclose(scores.pop(), list(expected.values()) * 8, atol=0.1), name

labels = ["", " ", *"abcdefghijklmnopqrstuvwxyz"]
model = fofe.Model(FORMATS / "v2-compact.fofe")
decoder = fofe.CTCDecoder(labels, model)
emissions = np.eye(len(labels))[[labels.index(letter) for letter in "the cat sat"]]
emissions[5, [labels.index("a"), labels.index("o")]] = 0.4, 0.6
assert model.engine == sets[0] and type(decoder.stream()._search).__module__ == "fofe._native"
assert decoder.decode_batch([emissions] * 4, threads=2) == ["the cat sat"] * 4
try:  # a C++ exception must reach Python, in a wheel that carries its own runtime
    decoder.decode(emissions * np.nan)
except fofe.FofeError as error:
    assert "NaN" in str(error)
else:
    sys.exit("a NaN was not refused")
print(f"fofe {fofe.__version__} scores and decodes natively, with {', '.join(sets)}")
