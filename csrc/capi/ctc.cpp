// Decoders and their streams.
#include "../ctc/search.h"
#include "../ctc/setup/setup.h"
#include "door.h"

using namespace fofe;
using namespace fofe::capi;

namespace {

// The defaults of fofe/ctc/decoder.py.
constexpr ctc::Settings kOpen = {0.33, 3, 0.6, 2, 0, 24, 8, 7, 3};
constexpr ctc::Settings kWithLexicon = {0.8, -0.5, 0.6, 2, 0, 100, 11, 9, 3};
constexpr double kMost = 1e6;  // of a weight or a width; sums of such weights stay finite

void change(ctc::Settings& settings, const std::string& name, double value) {
  const auto within = [&](double least, double most, const char* range) {
    if (value >= least && value <= most) return value;
    throw std::invalid_argument(name + " must be " + range);
  };
  if (name == "lm_weight" || name == "spelling_weight") {
    (name == "lm_weight" ? settings.lm_weight : settings.spelling_weight) =
        within(0, kMost, "from 0 to a million");
  } else if (name == "word_bonus" || name == "unknown_penalty") {
    (name == "word_bonus" ? settings.word_bonus : settings.unknown_penalty) =
        within(-kMost, kMost, "within a million of 0");
  } else if (name == "beam_width") {
    require(value == std::floor(value), "beam_width must be a whole number");
    settings.beam_width = size_t(within(1, kMost, "from 1 to a million"));
  } else if (name == "beam_threshold") {
    settings.beam_threshold = within(0, INFINITY, "0 or more");
    // A search that drops no beam merges none either, so it is exact.
    settings.recent_words = std::isinf(value) ? 0 : kOpen.recent_words;
  } else if (name == "label_threshold") {
    settings.label_threshold = within(0, INFINITY, "0 or more");
  } else {
    throw std::invalid_argument("a decoder has no setting '" + name + "'. fofe.h lists them");
  }
}

}  // namespace

struct fofe_decoder {
  struct Plan {
    std::shared_ptr<const Model> model;
    ctc::Dictionary dictionary;
    ctc::Hotwords none;
  };

  ctc::Settings settings() const {
    const std::lock_guard<std::mutex> guard(lock);
    return chosen;
  }

  std::shared_ptr<const Plan> plan;
  ctc::Settings chosen;
  mutable std::mutex lock;
};

struct fofe_stream {
  explicit fofe_stream(const fofe_decoder& decoder)
      : plan(decoder.plan), search(plan->dictionary, plan->none, decoder.settings()) {}

  std::shared_ptr<const fofe_decoder::Plan> plan;
  ctc::Search search;
  // What the caller's pointers lead to. The beam has a text once the stream is finished.
  std::string text;
  std::vector<std::string> word_texts;
  std::vector<fofe_word> words;
  fofe_beam beam = {};
};

fofe_decoder* fofe_decoder_open(const fofe_model* model, const char* const* labels,
                                size_t label_count, size_t blank, const fofe_entry* lexicon,
                                size_t entry_count) {
  return guarded<fofe_decoder*>(nullptr, [&] {
    const Model& engine = engine_of(model);
    require(engine.tokenizer().can_split(),
            "this model's tokeniser needs a library that this build lacks, so it cannot read what "
            "a recogniser writes. Decode from Python, or step on its tokens");
    require(entry_count || !lexicon, "the lexicon is empty. Give NULL to allow any word");
    std::vector<std::string_view> names;
    for (size_t i = 0; i < label_count; ++i)
      names.push_back(given(given(labels, "the labels")[i], "a label"));
    std::vector<ctc::Listed> listed;
    for (size_t i = 0; i < entry_count; ++i) {
      const fofe_entry& entry = given(lexicon, "the lexicon")[i];
      listed.push_back({given(entry.word, "a word"), entry.spelling ? entry.spelling : ""});
    }
    using Plan = fofe_decoder::Plan;
    Plan plan = {model->engine, ctc::make_dictionary(engine, names, blank, listed), {}};
    return new fofe_decoder{
        std::make_shared<Plan>(std::move(plan)), lexicon ? kWithLexicon : kOpen, {}};
  });
}

void fofe_decoder_close(fofe_decoder* decoder) { delete decoder; }

int fofe_decoder_set(fofe_decoder* decoder, const char* name, double value) {
  return guarded(-1, [&] {
    const std::lock_guard<std::mutex> guard(given(decoder, "the decoder")->lock);
    change(decoder->chosen, given(name, "the setting's name"), value);
    return 0;
  });
}

fofe_stream* fofe_stream_open(const fofe_decoder* decoder) {
  return guarded<fofe_stream*>(nullptr,
                               [&] { return new fofe_stream(*given(decoder, "the decoder")); });
}

void fofe_stream_close(fofe_stream* stream) { delete stream; }

const char* fofe_stream_feed(fofe_stream* stream, const float* emissions, size_t frames,
                             size_t label_count) {
  return guarded<const char*>(nullptr, [&] {
    require(!given(stream, "the stream")->beam.text, "this stream is finished. Open another");
    if (frames) given(emissions, "the emissions");
    if (const size_t labels = stream->plan->dictionary.labels.size(); label_count != labels)
      throw std::invalid_argument("the emissions have " + std::to_string(label_count) +
                                  " columns, for " + std::to_string(labels) + " labels");
    stream->search.feed(
        {reinterpret_cast<const uint8_t*>(emissions), sizeof(float), frames, label_count});
    return (stream->text = stream->search.text_so_far()).c_str();
  });
}

const fofe_beam* fofe_stream_finish(fofe_stream* stream) {
  return guarded<const fofe_beam*>(nullptr, [&] {
    if (given(stream, "the stream")->beam.text) return &stream->beam;
    const ctc::Result best = stream->search.results(1).at(0);
    const size_t count = best.transcript.words.size();
    stream->text = best.transcript.text;
    stream->word_texts.resize(count), stream->words.resize(count);
    for (size_t i = 0; i < count; ++i) {
      const ctc::Transcript::Word& word = best.transcript.words[i];
      stream->word_texts[i] = best.transcript.word_text(i);
      stream->words[i] = {stream->word_texts[i].c_str(), word.start, word.end, word.confidence()};
    }
    stream->beam = {stream->text.c_str(), best.score,           best.acoustic,
                    best.log10_prob,      stream->words.data(), count};
    return &stream->beam;
  });
}
