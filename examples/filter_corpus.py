"""Keep the fluent documents: python filter_corpus.py MODEL"""

import sys

import fofe

documents = ["the market fell sharply", "sharply the fell market", "zzq xxv wwk"]
for document, perplexity in zip(documents, fofe.Filter(sys.argv[1]).scores(documents), strict=True):
    print(f"{perplexity:12.0f} {'kept' if perplexity < 300 else 'dropped'}: {document}")
