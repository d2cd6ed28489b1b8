"""A model for shipping: compact, or as an ONNX graph."""
