// Decoders and their streams.
#include "../ctc/search.h"
#include "../ctc/setup/setup.h"
#include "handles.h"

using namespace fofe;
using namespace fofe::capi;

namespace {

using Defaults = std::initializer_list<std::pair<const char*, double>>;
#include "decoder_defaults.inc"  // which the build makes from Python's

using Values = std::map<std::string, double>;

// As `kind_of` in fofe/recognition/kinds.py.
bool is_speech(const std::vector<std::string_view>& names, size_t blank) {
  bool has_digits = false;
  for (std::string_view name : names) {
    for (const char* piece_mark : {"\xe2\x96\x81", "\xc4\xa0", "##", "@@", "</w>"})
      if (name.find(piece_mark) != name.npos) return false;
    has_digits |= name == "0";
  }
  const std::string_view name = blank < names.size() ? names[blank] : "";
  return name == "<pad>" || name == "[PAD]" || !(has_digits || (blank == 0 && name.empty()));
}

// As `Options.settings` in fofe/ctc/options.py: pruning that was not given follows the weights.
ctc::Settings settings_from(const Values& given, bool with_lexicon) {
  Values values(OPEN_VOCABULARY.begin(), OPEN_VOCABULARY.end());
  const Values widening(WIDENING.begin(), WIDENING.end());
  if (with_lexicon)
    for (const auto& [name, value] : WITH_LEXICON) values[name] = value;
  values.erase("hotword_weight");
  if (const auto weight = given.find("lm_weight"); weight != given.end()) {
    const double ratio =
        std::clamp(weight->second / values["lm_weight"], 1.0, widening.at("largest_ratio"));
    for (const char* name : {"beam_width", "beam_threshold", "label_threshold"})
      values[name] *= std::pow(ratio, widening.at(name));
    values["beam_width"] = std::floor(values["beam_width"]);
  }
  for (const auto& [name, value] : given) values[name] = value;
  if (std::isinf(values["beam_threshold"])) values["recent_words"] = 0;
  ctc::Settings settings;
  for (const auto& [name, value] : values) settings.set(name, value);
  return settings;
}

}  // namespace

struct fofe_decoder {
  struct Plan {
    std::shared_ptr<const Scorer> model;
    ctc::Dictionary dictionary;
    ctc::Hotwords none;
  };

  ctc::Settings settings() const {
    const std::lock_guard<std::mutex> guard(lock);
    return settings_from(chosen, plan->dictionary.has_lexicon());
  }

  std::shared_ptr<const Plan> plan;
  Values chosen;
  mutable std::mutex lock;
};

struct fofe_stream {
  explicit fofe_stream(const fofe_decoder& decoder)
      : plan(decoder.plan), search(plan->dictionary, plan->none, decoder.settings()) {}

  std::shared_ptr<const fofe_decoder::Plan> plan;
  ctc::Search search;
  // What the caller's pointers lead to. The beam has a text once the stream is finished.
  std::string text;
  size_t settled_bytes = 0;  // of the text, which no later frame changes
  std::vector<std::string> word_texts;
  std::vector<fofe_word> words;
  fofe_beam beam = {};
};

fofe_decoder* fofe_decoder_open(const fofe_model* model, const char* const* labels,
                                size_t label_count, size_t blank, const fofe_entry* lexicon,
                                size_t entry_count) {
  return guarded<fofe_decoder*>(nullptr, [&] {
    require(engine_of(model).tokenizer().can_split(),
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
    Plan plan = {model->scorer, ctc::make_dictionary(scorer_of(model), names, blank, listed), {}};
    Values chosen;
    if (listed.empty() && is_speech(names, blank)) chosen.insert(SPEECH.begin(), SPEECH.end());
    return new fofe_decoder{std::make_shared<Plan>(std::move(plan)), std::move(chosen), {}};
  });
}

void fofe_decoder_close(fofe_decoder* decoder) { delete decoder; }

int fofe_decoder_set(fofe_decoder* decoder, const char* name, double value) {
  return guarded(-1, [&] {
    const std::lock_guard<std::mutex> guard(given(decoder, "the decoder")->lock);
    const std::string setting = given(name, "the setting's name");
    if (setting == "hotword_weight" || setting == "recent_words")
      throw std::invalid_argument("a decoder has no setting '" + setting +
                                  "' in C. fofe.h lists them");
    ctc::Settings().set(setting, value);  // which checks it
    decoder->chosen[setting] = value;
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
    const auto [settled, rest] = stream->search.take_text();
    stream->text.resize(stream->settled_bytes);
    stream->settled_bytes += settled.size();
    return stream->text.append(settled).append(rest).c_str();
  });
}

const fofe_beam* fofe_stream_finish(fofe_stream* stream) {
  return guarded<const fofe_beam*>(nullptr, [&] {
    if (given(stream, "the stream")->beam.text) return &stream->beam;
    const ctc::Result best = stream->search.results(1).at(0);
    const size_t count = best.transcript.words.size();
    stream->text = best.transcript.text();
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
