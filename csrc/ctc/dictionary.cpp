#include "dictionary.h"

#include <algorithm>

namespace fofe::ctc {

Trie::Trie(std::vector<Entry> entries) : entries_(std::move(entries)) {
  std::stable_sort(entries_.begin(), entries_.end(),
                   [](const Entry& a, const Entry& b) { return a.symbols < b.symbols; });
  struct Span {
    uint32_t first, end, depth;
  };
  std::vector<Span> spans = {{0, uint32_t(entries_.size()), 0}};
  symbols_.push_back(0);
  for (size_t index = 0; index < spans.size(); ++index) {
    auto [at, end, depth] = spans[index];
    Node node = {uint32_t(spans.size()), 0, at, 0, -1e30f, 0};
    for (uint32_t below = at; below < end; ++below) {
      require(!entries_[below].symbols.empty(), "a word has an empty spelling");
      node.guess = std::max(node.guess, float(entries_[below].guess));
      node.completed = std::max(node.completed, float(depth) / entries_[below].symbols.size());
    }
    for (; at < end && entries_[at].symbols.size() == depth; ++at) ++node.entries;
    for (; at < end; ++node.children) {
      const uint32_t first = at;
      symbols_.push_back(entries_[first].symbols[depth]);
      while (at < end && entries_[at].symbols[depth] == symbols_.back()) ++at;
      spans.push_back({first, at, depth + 1});
    }
    nodes_.push_back(node);
  }
}

Dictionary::Dictionary(const Scorer* model, std::vector<Label> labels, uint32_t blank,
                       std::vector<Entry> entries, std::vector<std::string> texts)
    : model(model),
      labels(std::move(labels)),
      blank(blank),
      trie(std::move(entries)),
      texts(std::move(texts)) {
  require(blank < this->labels.size(), "the blank is not among the labels");
  check(trie, 0);
  if (model) unknown_unigram = model->unigram(kUnknown);
}

void Dictionary::check(const Trie& words, size_t more_texts) const {
  for (const Entry& entry : words.entries()) {
    require(!closed() || entry.word < texts.size() + more_texts, "a word has no text");
    for (WordId token : entry.tokens)
      require(model && token < model->vocabulary_size(), "a word id is out of range");
  }
}

}  // namespace fofe::ctc
