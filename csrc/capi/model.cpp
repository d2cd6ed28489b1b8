// Opening a file, its words, and whole sentences.
#include "../scoring/batch.h"
#include "handles.h"

using namespace fofe;
using namespace fofe::capi;

namespace fofe::capi {

void check_id(const Scorer& scorer, fofe_id id) {
  if (const size_t words = scorer.vocabulary_size(); id < 0 || size_t(id) >= words)
    throw std::invalid_argument("the word id " + std::to_string(id) +
                                " is out of range; the model's go from 0 to " +
                                std::to_string(words - 1));
}

}  // namespace fofe::capi

namespace {

[[noreturn]] void refuse_text(const Model& model) {
  const std::string cause =
      model.tokenizer().can_split()
          ? "this text is too long, or has too new a character, to be split here"
          : "this model's tokeniser needs a library that this build lacks";
  throw std::invalid_argument(cause + ". Give its tokens, with spaces between, and FOFE_READY");
}

}  // namespace

fofe_model* fofe_open(const char* path) {
  return guarded<fofe_model*>(nullptr, [&] {
    const std::string name = given(path, "the path");
    try {
      return new fofe_model{std::make_shared<ModelScorer>(std::make_unique<File>(name)), {}, {}};
    } catch (const std::invalid_argument& error) {
      throw std::invalid_argument("cannot open " + name + ": " + error.what());
    }
  });
}

void fofe_close(fofe_model* model) { delete model; }

int fofe_splits_text(const fofe_model* model) {
  return guarded(-1, [&] { return int(engine_of(model).tokenizer().can_split()); });
}

int32_t fofe_vocabulary_size(const fofe_model* model) {
  return guarded(-1, [&] { return int32_t(scorer_of(model).vocabulary_size()); });
}

fofe_id fofe_index(const fofe_model* model, const char* token) {
  return guarded(-1, [&] {
    const WordId id = engine_of(model).vocabulary().find(given(token, "the token"));
    require(id != kStart, "<s> has no id. Start a sentence with fofe_begin");
    return fofe_id(id);
  });
}

const char* fofe_token(const fofe_model* model, fofe_id id) {
  return guarded<const char*>(nullptr, [&] {
    check_id(scorer_of(model), id);
    std::call_once(model->listed, [&] {
      const std::vector<std::string_view> all = engine_of(model).vocabulary().spellings();
      model->tokens = std::vector<std::string>(all.begin(), all.end());
    });
    return model->tokens[id].c_str();
  });
}

ptrdiff_t fofe_tokenize(const fofe_model* model, const char* text, unsigned flags, fofe_id* ids,
                        size_t room) {
  return guarded<ptrdiff_t>(-1, [&] {
    const Model& engine = engine_of(model);
    check_flags(flags, FOFE_READY | FOFE_NO_BOS);
    if (room) given(ids, "the ids");
    std::string tokens = given(text, "the text");
    const bool ready = flags & FOFE_READY || tokens.empty();  // an empty word would be <unk>
    if (!ready && !engine.word_tokens(text, !(flags & FOFE_NO_BOS), tokens)) refuse_text(engine);
    std::vector<WordId> found;
    engine.look_up(tokens, found);
    std::copy_n(found.begin(), std::min(room, found.size()), ids);
    return ptrdiff_t(found.size());
  });
}

int fofe_score(const fofe_model* model, const char* sentence, unsigned flags, double* log10_prob) {
  return guarded(-1, [&] {
    const Model& engine = engine_of(model);
    const std::string_view line = given(sentence, "the sentence");
    double& result = *given(log10_prob, "the score");
    check_flags(flags, FOFE_NO_BOS | FOFE_NO_EOS | FOFE_READY | FOFE_SPELLING);
    RecordOptions options;
    options.bos = !(flags & FOFE_NO_BOS), options.eos = !(flags & FOFE_NO_EOS);
    options.ready = flags & FOFE_READY, options.spelling = flags & FOFE_SPELLING;
    options.unknowns = false;
    Totals sum;
    if (!score_record(engine, &line, 1, options, sum)) refuse_text(engine);
    result = sum.log10_prob - sum.spelling_cost;
    return 0;
  });
}
