// CTC prefix beam search. Its reference implementation, fofe/ctc/search/, explains it.
#pragma once

#include <cmath>
#include <deque>
#include <optional>

#include "../scoring/cancellation.h"
#include "backtrace.h"
#include "histories.h"
#include "index.h"
#include "protection.h"
#include "settings.h"

namespace fofe::ctc {

constexpr double kNever = -INFINITY;

inline double log_add(double a, double b) {
  return a > b ? a + std::log1p(std::exp(b - a)) : b + std::log1p(std::exp(a - b));
}

struct Result {
  Transcript transcript;
  double score, acoustic, log10_prob;
};

// One utterance. The dictionary and the hotwords must outlive it; threads may share them.
class Search {
 public:
  // `context` is the model's state before the utterance; see Scorer::load_state. By default, <s>.
  Search(const Dictionary& dictionary, const Hotwords& hotwords, const Settings& settings,
         std::optional<std::string_view> context = {});

  // Throws before it changes anything, if the emissions are unusable.
  void feed(const Emissions& emissions, const CancelCheck& check_cancelled = {});
  // The best text so far, in two parts: what has become final since the last call, and the rest.
  std::pair<std::string, std::string> take_text();
  // The best words so far from the `first` on, which must be final, and how many of them are too.
  std::pair<std::vector<TimedWord>, size_t> words_so_far(size_t first);
  // Saves some time where only the text is wanted.
  void skip_confidence() { weighs_words_ = false; }
  // The best, if the utterance ended here, with each text once. More may be fed afterwards.
  std::vector<Result> results(size_t most);

 private:
  // What follows from a beam's finished words.
  struct Past {
    double score = 0, log10_prob = 0;
    uint64_t hash = 0, recent = 0;
    History* history = nullptr;
    uint32_t phrase = 0;
    uint32_t overruled = 0;  // the frame after the last at which it went against a sure label
  };

  // One way to finish a beam's word. Its `past` holds an estimate, until the model has scored it.
  struct Ending {
    Past past;
    double estimate;
    const WordId *token, *end;
    uint32_t step;
  };

  struct Beam {
    double score() const { return acoustic + past.score + lookahead; }
    double worst_case() const { return hotword_only ? kNever : score() + prospect.worst; }
    double best_case() const { return score() + prospect.allowance(); }

    double acoustic = 0;
    double on_label = 0;  // the share of that whose paths end on the label, and not on a blank
    Past past;
    Step step;                // between words, it has no label
    uint32_t ending = kNone;  // if `past` awaits the model
    // Of the word so far.
    uint32_t node = kNone, hotword_node = kNone, continuation_node = kNone;
    SpellingModel::Context context = SpellingModel::kWordStart;
    uint64_t hash = 0;
    double spelling_cost = 0, lookahead = 0;
    Prospect prospect;
    bool hotword_only = false;  // it has overruled a protected label, which only a hotword may do
  };

  // A label that may extend a beam.
  struct Extension {
    LabelScore label;
    double acoustic;  // of the beam with it
    double
        shortfall;  // below the frame's cutoff, which a hotword must make up; kNever if none need
    float allowance = 0;  // by which the new beam may fall below the threshold
  };

  // search.cpp
  void take_frame(Frame frame);
  void apply_verdict(Frame& frame);
  bool may_begin_word(const Beam& beam) const {
    return beam.step.label == kNone || dictionary_.has_openers;
  }
  bool may_begin_unlikely(const Beam& beam) const;
  double affordable(const Beam& beam) const;
  void drop_unneeded_labels(Frame& frame) const;
  void stay(const Beam& beam, double blank, double blank_or_delimiter);
  void extend(const Beam& beam, const Frame& frame);
  Beam between_words(const Past& past, uint32_t step) const;
  Beam after_ending(size_t ending) const;
  bool is_hopeless(const Ending& ending, const Extension& extension) const;
  void add_delimiter(Beam between, const Extension& extension);
  void add_label(const Beam& from, const Step& step, uint32_t node, const Extension& extension);
  void restart_if_stuck(const Frame& frame);
  double unknown_lookahead(double spelling_cost) const;
  const Beam& leader() const;

  // pruning.cpp
  static uint64_t key(uint64_t past, const Beam& beam) {
    return mix(mix(past, beam.hash), beam.step.label);
  }
  void offer(const Beam& beam);
  void choose_survivors();
  void prune();
  void settle();
  void free_unused();

  // endings.cpp
  void add_endings(const Beam& beam);
  void add_ending(const Beam& beam, const Entry* entry, uint32_t hotword);
  Beam without_word(const Beam& beam) const;
  void score_endings(const std::vector<Beam*>& beams);

  const Dictionary& dictionary_;
  const Hotwords& hotwords_;
  const Settings settings_;
  const double weight_;                  // of a log10 probability
  const SpellingModel* const spelling_;  // if unknown words are charged letter by letter
  const double restart_penalty_;
  Backtrace backtrace_;
  std::optional<Histories> histories_;
  std::optional<Protection> protection_;
  std::vector<Beam> beams_;  // the best first, as of the last frame with a label
  uint32_t frame_ = 0;
  bool weighs_words_ = true;
  size_t taken_ = 0;  // bytes of settled text

  // Of one frame.
  Verdict verdict_;
  double best_ = 0;                // of the candidates' worst cases
  std::vector<double> log_probs_;  // by label; -infinity unless it is likely
  std::vector<Beam> candidates_;
  std::vector<Ending> endings_;
  std::deque<Tokens> split_words_;
  Index index_;
  std::vector<std::pair<double, uint32_t>> ranks_, reserves_;
  std::vector<Beam*> chosen_;
  std::vector<Histories::Request> requests_;
};

}  // namespace fofe::ctc
