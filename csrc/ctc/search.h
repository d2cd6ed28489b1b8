// CTC prefix beam search. Its reference implementation, fofe/ctc/search.py, explains it.
#pragma once

#include <cmath>
#include <deque>
#include <optional>

#include "../scoring/cancellation.h"
#include "frames.h"
#include "histories.h"
#include "index.h"
#include "settings.h"

namespace fofe::ctc {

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
  std::string text_so_far();
  // The best, if the utterance ended here, with each text once. More may be fed afterwards.
  std::vector<Result> results(size_t most);

 private:
  // What follows from a beam's finished words.
  struct Past {
    double score = 0, log10_prob = 0;
    uint64_t hash = 0, recent = 0;
    History* history = nullptr;
    uint32_t phrase = 0;
  };

  // One way to finish a beam's word. Its `past` holds a guess, until the model has scored it.
  struct Ending {
    Past past;
    double guess;
    const WordId *token, *end;
    uint32_t step;
  };

  struct Beam {
    double score() const { return acoustic + past.score + ahead; }

    double acoustic = 0;
    double on_label = 0;  // the share of that whose paths end on the label, and not on a blank
    Past past;
    Step step;                // between words, it has no label
    uint32_t ending = kNone;  // if `past` awaits the model
    // Of the word so far.
    uint32_t node = kNone, hot_node = kNone;
    SpellingModel::Context context = SpellingModel::kWordStart;
    uint64_t hash = 0;
    double spelled = 0, ahead = 0;
  };

  void take_frame(double blank, const LikelyLabel* first, const LikelyLabel* end);
  void stay(const Beam& beam, double blank, double or_gap);
  void extend(const Beam& beam, const LikelyLabel* first, const LikelyLabel* end);
  Beam between_words(const Past& past, uint32_t step) const;
  void add_label(const Beam& from, const Step& step, const LikelyLabel& label, double acoustic);
  void offer(const Beam& beam);
  void add_endings(const Beam& beam);
  void add_ending(const Beam& beam, const Entry* entry);
  void score_endings(const std::vector<Beam*>& beams);
  void prune();
  void tidy();

  double unknown_guess(double spelled) const;

  const Dictionary& dictionary_;
  const Hotwords& hotwords_;
  const Settings settings_;
  const double weight_;                  // of a log10 probability
  const SpellingModel* const spelling_;  // if unknown words are charged letter by letter
  Trail trail_;
  std::optional<Histories> histories_;
  std::vector<Beam> beams_;  // the best first, as of the last frame with a label
  uint32_t frame_ = 0;

  // Of one frame.
  double best_ = 0;
  std::vector<double> log_probs_;  // by label; -infinity unless it is likely
  std::vector<Beam> candidates_;
  std::vector<Ending> endings_;
  std::deque<Tokens> split_words_;
  Index index_;
  std::vector<std::pair<double, uint32_t>> ranks_;
  std::vector<Beam*> chosen_;
  std::vector<Histories::Request> requests_;
};

}  // namespace fofe::ctc
