// Making a decoder, and its settings.
#include "decoder.h"

#include "../ctc/prepared.h"
#include "../ctc/setup/setup.h"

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

void check_splits_text(const fofe_model* model) {
  require(engine_of(model).tokenizer().can_split(),
          "this model's tokeniser needs a library that this build lacks, so it cannot read what "
          "a recogniser writes. Decode from Python, or step on its tokens");
}

// A model that learns is taken as it is now.
fofe_decoder* load_decoder(const fofe_model* model, std::string_view bytes) {
  check_splits_text(model);
  std::shared_ptr<const Scorer> scorer = model->scorer;
  std::vector<std::string_view> vocabulary = engine_of(model).vocabulary().spellings();
  if (model->adapted) {
    scorer = std::make_shared<AdaptedScorer>(*model->adapted);
    while (vocabulary.size() < scorer->vocabulary_size())
      vocabulary.push_back(model->adapted->counts().new_word(WordId(vocabulary.size())));
  }
  ctc::Prepared prepared = ctc::Prepared::parse(bytes, *scorer, vocabulary);
  using Plan = fofe_decoder::Plan;
  Plan plan = {scorer, std::move(prepared.dictionary), std::move(prepared.hotwords)};
  return new fofe_decoder{std::make_shared<Plan>(std::move(plan)), prepared.settings, {}};
}

}  // namespace

ctc::Settings fofe_decoder::settings() const {
  const std::lock_guard<std::mutex> guard(lock);
  return settings_from(chosen, plan->dictionary.has_lexicon());
}

fofe_decoder* fofe_decoder_open(const fofe_model* model, const char* const* labels,
                                size_t label_count, size_t blank, const fofe_entry* lexicon,
                                size_t entry_count) {
  return guarded<fofe_decoder*>(nullptr, [&] {
    check_splits_text(model);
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

fofe_decoder* fofe_decoder_load(const fofe_model* model, const char* path) {
  return guarded<fofe_decoder*>(nullptr, [&] {
    const std::string name = given(path, "the path");
    try {
      const File file(name);
      return load_decoder(model, {reinterpret_cast<const char*>(file.data()), file.size()});
    } catch (const std::invalid_argument& error) {
      throw std::invalid_argument("cannot load " + name + ": " + error.what());
    }
  });
}

fofe_decoder* fofe_decoder_load_memory(const fofe_model* model, const void* bytes, size_t size) {
  return guarded<fofe_decoder*>(nullptr, [&] {
    try {
      return load_decoder(model, {static_cast<const char*>(given(bytes, "the bytes")), size});
    } catch (const std::invalid_argument& error) {
      throw std::invalid_argument(std::string("cannot load the decoder in memory: ") +
                                  error.what());
    }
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
