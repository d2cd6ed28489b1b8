#include "tree_search.h"

#include <cmath>
#include <queue>

#include "../per_thread.h"

namespace fofe {
namespace {

// The scorer rounds otherwise than the search, by far less than this.
constexpr double kSlack = 0.999;

double weight_of(Fit fit) {
  static const double kWeights[] = {0, std::pow(10, -cost_of(Fit::kTypo)),
                                    std::pow(10, -cost_of(Fit::kOtherCase)), 1};
  return kWeights[size_t(fit)];
}

// The best that any match below a node has.
struct Ceiling {
  float added = 0;  // the sum of its terms, times its fit's weight
  Fit fit = Fit::kNone;
};

struct SearchScratch {
  std::vector<float> added;  // by word; all zero between searches
  std::vector<WordId> with_terms;
  std::vector<Ceiling> classes, groups;
  std::vector<float> bits;
};

class TreeSearch {
 public:
  TreeSearch(const Network& network, const uint8_t* state, float tree_share, const Matches& matches,
             size_t k)
      : output_(network.output()),
        shape_(output_.shape()),
        words_(network.words()),
        state_(state),
        tree_share_(tree_share),
        matches_(matches),
        k_(k),
        s_(per_thread<SearchScratch>()) {
    if (s_.added.size() < matches.words()) s_.added.resize(matches.words());
    s_.bits.resize(std::max({shape_.head_outputs, shape_.group_size, shape_.class_size}));
  }
  ~TreeSearch() {
    for (WordId word : s_.with_terms) s_.added[word] = 0;
    s_.with_terms.clear();
  }

  std::vector<WordId> run(const std::vector<SparseTerm>& terms) {
    find_ceilings(terms);
    for (WordId word = WordId(words_); word < matches_.words(); ++word) offer_word(word, -INFINITY);
    output_.expand_head(state_, s_.bits.data());
    offer_words(0, shape_.head_words);
    const bool groups = shape_.group_size;
    offer_nodes(groups, 0, (groups ? s_.groups : s_.classes).size(), &s_.bits[shape_.head_words]);
    while (!frontier_.empty() && frontier_.top().bound >= least_) {
      const Node node = frontier_.top();
      frontier_.pop();
      if (node.is_group) {
        output_.expand_group(state_, node.index, node.bits, s_.bits.data());
        const size_t first = node.index * shape_.group_size;
        offer_nodes(false, first, std::min(shape_.group_size, s_.classes.size() - first),
                    s_.bits.data());
      } else {
        output_.expand_class(state_, node.index, node.bits, s_.bits.data());
        const size_t first = shape_.head_words + node.index * shape_.class_size;
        offer_words(first, std::min(shape_.class_size, words_ - first));
      }
    }
    std::vector<WordId> best;
    for (const auto& [value, word] : offered_)
      if (value >= least_) best.push_back(word);
    return best;
  }

 private:
  struct Node {
    bool operator<(const Node& other) const { return bound < other.bound; }

    double bound;
    float bits;  // its log2 probability in the tree
    uint32_t index;
    bool is_group;
  };

  Ceiling* class_of(WordId word) const {
    if (word < shape_.head_words || word >= words_) return nullptr;
    return &s_.classes[uint32_t(word - shape_.head_words) / uint32_t(shape_.class_size)];
  }

  void find_ceilings(const std::vector<SparseTerm>& terms) {
    const size_t classes = (words_ - shape_.head_words + shape_.class_size - 1) / shape_.class_size;
    s_.classes.assign(classes, {0, matches_.all() ? Fit::kExact : Fit::kNone});
    for (WordId word : matches_.listed())
      if (Ceiling* own = class_of(word)) own->fit = std::max(own->fit, matches_[word]);
    for (const auto& [word, probability] : terms) {
      if (matches_[word] == Fit::kNone) continue;
      s_.with_terms.push_back(word);
      const float added = s_.added[word] += probability;
      if (Ceiling* own = class_of(word))
        own->added = std::max(own->added, float(added * weight_of(matches_[word])));
    }
    s_.groups.clear();
    for (size_t first = 0; shape_.group_size && first < classes; first += shape_.group_size) {
      Ceiling group;
      for (size_t i = first; i < std::min(classes, first + shape_.group_size); ++i)
        group = {std::max(group.added, s_.classes[i].added),
                 std::max(group.fit, s_.classes[i].fit)};
      s_.groups.push_back(group);
    }
  }

  void offer_nodes(bool groups, size_t first, size_t count, const float* bits) {
    for (size_t i = 0; i < count; ++i) {
      const Ceiling& ceiling = (groups ? s_.groups : s_.classes)[first + i];
      if (ceiling.fit == Fit::kNone) continue;
      const double bound =
          weight_of(ceiling.fit) * tree_share_ * std::exp2(double(bits[i])) + ceiling.added;
      if (bound >= least_) frontier_.push({bound, bits[i], uint32_t(first + i), groups});
    }
  }

  void offer_words(size_t first, size_t count) {
    for (size_t i = 0; i < count; ++i) offer_word(WordId(first + i), s_.bits[i]);
  }

  void offer_word(WordId word, double bits) {
    if (matches_[word] == Fit::kNone) return;
    const double value =
        weight_of(matches_[word]) * (tree_share_ * std::exp2(bits) + s_.added[word]);
    if (!(value >= least_)) return;
    offered_.emplace_back(value, word);
    best_.push(value);
    if (best_.size() > k_) best_.pop();
    if (best_.size() == k_) least_ = kSlack * best_.top();
  }

  const Output& output_;
  const Output::Shape shape_;
  const size_t words_;
  const uint8_t* state_;
  const double tree_share_;
  const Matches& matches_;
  const size_t k_;
  SearchScratch& s_;
  std::priority_queue<Node> frontier_;
  std::priority_queue<double, std::vector<double>, std::greater<>> best_;  // the worst on top
  std::vector<std::pair<double, WordId>> offered_;
  double least_ = 0;  // that a word or a node needs, to be worth a look
};

}  // namespace

std::vector<WordId> search_tree(const Network& network, const uint8_t* state, float tree_share,
                                const std::vector<SparseTerm>& terms, const Matches& matches,
                                size_t k) {
  return TreeSearch(network, state, tree_share, matches, k).run(terms);
}

}  // namespace fofe
