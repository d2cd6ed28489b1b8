"""Export the step graph, and predict a word with ONNX Runtime alone: python export_onnx.py MODEL"""

import sys

import numpy as np
import onnxruntime

import fofe

graph, vocabulary_file, *_ = fofe.export(sys.argv[1], "model.onnx")
vocabulary = vocabulary_file.read_text("utf-8").split()
ids = {word: index for index, word in enumerate(vocabulary)}

session = onnxruntime.InferenceSession(graph)
state = np.zeros((1, session.get_inputs()[0].shape[1]), np.float32)
for word in ["</s>", "the", "market", "fell"]:  # </s> starts a sentence
    state, log10_probs = session.run(None, {"state": state, "word": np.array([ids.get(word, 0)])})
print([vocabulary[index] for index in np.argsort(-log10_probs[0])[:3]])
