#include "dictionary.h"

#include <numeric>

namespace fofe::ctc {

constexpr float kLargestLookaheadStep = 5;  // log10

Trie::Trie(std::vector<Entry> entries) {
  // An entry is too large to be moved at each step of a sort.
  std::vector<uint32_t> order(entries.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&](uint32_t a, uint32_t b) { return entries[a].symbols < entries[b].symbols; });
  entries_.reserve(entries.size());
  for (uint32_t index : order) entries_.push_back(std::move(entries[index]));
  require(entries_.empty() || !entries_[0].symbols.empty(), "a word has an empty spelling");

  struct Span {
    uint32_t first, end, depth;
  };
  std::vector<Span> spans = {{0, uint32_t(entries_.size()), 0}};
  symbols_.push_back(0);
  for (size_t index = 0; index < spans.size(); ++index) {
    auto [at, end, depth] = spans[index];
    Node node = {uint32_t(spans.size()), 0, at, 0, -1e30f};
    for (; at < end && entries_[at].symbols.size() == depth; ++at, ++node.entries)
      node.lookahead = std::max(node.lookahead, float(entries_[at].unigram));
    for (; at < end; ++node.children) {
      const uint32_t first = at;
      symbols_.push_back(entries_[first].symbols[depth]);
      while (at < end && entries_[at].symbols[depth] == symbols_.back()) ++at;
      spans.push_back({first, at, depth + 1});
    }
    nodes_.push_back(node);
  }
  for (auto node = nodes_.rbegin(); node != nodes_.rend(); ++node)
    for (uint32_t child = 0; child < node->children; ++child)
      node->lookahead = std::max(node->lookahead, nodes_[node->first_child + child].lookahead);
}

void Trie::limit_lookahead_steps(float most) {
  for (const Node& node : nodes_)
    for (uint32_t child = node.first_child; child < node.first_child + node.children; ++child)
      nodes_[child].lookahead = std::max(nodes_[child].lookahead, node.lookahead - most);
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
  if (has_lexicon()) trie.limit_lookahead_steps(kLargestLookaheadStep);
  if (model) unknown_unigram = model->unigram(kUnknown);
  for (const Label& label : this->labels) {
    first_nodes.push_back(trie.after(trie.root(), label.symbols));
    has_protected_labels |=
        bool(label.roles & (Label::kProtected | Label::kCapital)) && !has_lexicon();
    has_openers |=
        label.roles & (Label::kMayOpen | Label::kEndsWord) && !(label.roles & Label::kDelimiter);
  }
}

void Dictionary::check(const Trie& words, size_t more_texts) const {
  for (const Entry& entry : words.entries()) {
    require(!has_lexicon() || entry.word < texts.size() + more_texts, "a word has no text");
    for (WordId token : entry.tokens)
      require(model && token < model->vocabulary_size(), "a word id is out of range");
  }
}

}  // namespace fofe::ctc
